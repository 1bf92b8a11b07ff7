// This module recognises syntax from other template languages, and says how to write it in Nunjucks.

const handlebars = (advice: string) => `is Handlebars. ${advice}`
const jinja = (advice: string) => `is Jinja, and Nunjucks lacks it. ${advice}`
const tag = (start: string) => new RegExp(String.raw`\{%[-+]?\s*${start}[^%]*%\}`)

const SYNTAX: [RegExp, string][] = [
  [/\{\{~?#each\b[^}]*\}\}/, handlebars('Write {% for item in items %}{{ item.name }}{% endfor %}.')],
  [/\{\{~?(?:#unless\b|\^)[^}]*\}\}/, handlebars('Write {% if not name %}…{% endif %}.')],
  [/\{\{~?#with\b[^}]*\}\}/, handlebars('Write the whole path, {{ user.name }}, or {% set name = user.name %}.')],
  [/\{\{~?#?>[^}]*\}\}/, handlebars('Write {% include "file.html" %}.')],
  [/\{\{~?[#/][^}]*\}\}/, handlebars('Write {% if name %}…{% else %}…{% endif %}, or {% for item in items %}.')],
  [/\{\{\{\s*[\w.@]+\s*\}\}\}/, handlebars('Write {{ name | safe }} for HTML, or {{ name }} for text and links.')],
  [/\{\{![^}]*\}\}/, handlebars('A comment is {# … #}.')],
  [/\{\{\s*@\w+\s*\}\}/, handlebars('In a loop, write {{ loop.index0 }}, {{ loop.first }} or {{ loop.last }}.')],
  [tag('(?:block)?trans(?:late)?\\b'), jinja('Put the text in locales/en.json, and write {{ t("key") }}.')],
  [tag('with\\b'), jinja('Write {% set name = value %}.')],
  [tag('do\\b'), jinja('Write {% set _ = list.push(item) %}.')],
  [tag('autoescape\\b'), jinja('Values are always escaped; write {{ name | safe }} for HTML.')],
  [tag('(?:break|continue)\\b'), jinja("Put the rest of the loop's body in an {% if %}.")],
  [tag('include\\b[^%]*\\bwith(?:out)? context'), jinja('End the tag after the file name.')],
  [tag('for\\b[^%]*\\brecursive\\b'), jinja('Write a macro that calls itself.')],
  [tag('block\\b[^%]*\\s(?:scoped|required)\\b'), jinja('Write {% block name %} alone.')],
  [tag('else\\s+if\\b'), 'is not Nunjucks. Write {% elif … %}.'],
  [/\{[{%][^{}%"']*(?:&&|\|\||\s!\w|\s\?\s)[^{}]*[}%]\}/, 'is JavaScript. Write and, or, not, and a if test else b.'],
  [/\{%\+|\+%\}/, jinja('Leave out the +.')],
  [/\{[{%][^{}%]*\[[^\]"'{}]*:[^\]"'{}]*\][^{}]*[}%]\}/, jinja('Write list.slice(0, 3) or text.slice(0, 3).')],
  [tag('(?:load|url|static|csrf_token)\\b'), 'is Django. Send the value in the data, and write {{ name }}.'],
  [/\{\{[^{}]*\|\s*\w+:[^{}]*\}\}/, 'is Django or Liquid. Arguments go in parentheses: {{ name | default("you") }}.'],
]

/** Finds and explains the first foreign syntax in `source`, outside comments and raw blocks. */
export function foreignSyntax(source: string): { offset: number; cause: string } | undefined {
  const unread = /(?<!\{)\{#[\s\S]*?#\}|\{%-?\s*(raw|verbatim)[\s\S]*?end\1/g
  const code = source.replace(unread, (skipped) => ' '.repeat(skipped.length))
  const found = SYNTAX.flatMap(([pattern, advice]) => {
    const match = pattern.exec(code)
    return match ? { offset: match.index, cause: `${match[0].slice(0, 80)} ${advice}` } : []
  })
  return found.toSorted((one, other) => one.offset - other.offset)[0]
}

const NAMES: Record<string, string> = {
  url_for: 'is from Flask. Send the link in the data, or export url_for from filters.js.',
  _: jinja('Put the text in locales/en.json, and write t("key").'),
  gettext: jinja('Put the text in locales/en.json, and write t("key").'),
  ngettext: jinja('Put plural forms in locales/en.json, and write t("key", count=n).'),
  namespace: jinja('A {% set %} inside a loop changes the outer variable, so none is needed.'),
  dict: jinja('Write { key: value }.'),
  map: jinja('Write join(", ", "field"), sum("field") or a loop.'),
  count: jinja('Write length.'),
  min: jinja('Write sort | first.'),
  max: jinja('Write sort | last.'),
  pprint: jinja('Write dump(2).'),
  ...Object.fromEntries(
    ['unique', 'wordwrap', 'filesizeformat', 'xmlattr', 'attr'].map((name) => [
      name,
      jinja('Export it from filters.js.'),
    ]),
  ),
}

/** Explains a filter or function from another template language. Returns `undefined` for any other name. */
export const foreignName = (name: string): string | undefined =>
  Object.hasOwn(NAMES, name) ? `"${name}" ${NAMES[name]}` : undefined
