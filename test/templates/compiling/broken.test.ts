import { expect, test } from 'vitest'
import { TemplateError } from '../../../src/templates/template-error.ts'
import { build, mailFiles } from '../build.ts'

const BODY = 'mail/body.html'
// Styles are inlined and comments dropped before a template runs; neither may shift a line.
const ABOVE = '<style>\r\np { color: red }\r\n</style>{# a\r\nb #}\r\n'

function errorIn(files) {
  try {
    build(mailFiles('<p>{{ a }}</p>', files))
  } catch (error) {
    if (error instanceof TemplateError) return { file: error.file, line: error.line, cause: error.cause }
    throw error
  }
}

test.each([
  ['{% if a %}\nx\n', 'endif'],
  ['{% for x in a %}\n{% if x %}{% endif %}\n', 'endfor'],
  ['{% fro x in a %}', 'There is no tag "fro"'],
  ['{% block a %}{% if a %}\nx\n{% endblock %}', 'Add {% endif %} before the {% endblock %} on line 7'],
  ['{% if a %}{% for x in a %}\n{% endif %}', 'Add {% endfor %} before the {% endif %} on line 6'],
  ['{% endif %}', 'has no {% if %}'],
  ['{% if a %}{% endfi %}', 'ends with {% endif %}'],
  ['{% if a %}{% else if b %}{% endif %}', 'Write {% elif'],
  ['{% if a }\nx{% endif %}', 'This {% is never closed'],
  ['{{ a | default("x) }}\n<p class="a">{{ b }}</p>', 'A " in this tag is never closed'],
  ["{{ a | default('x) }}\n\n", "A ' in this tag is never closed"],
  ['{% if a == "x %}\n<p class="a">{% endif %}', 'A " in this tag is never closed'],
  ["{{ t('it's') }}\n", "A ' in this tag is never closed"],
  ['{{ a" }}', 'A " after a is never closed'],
  ['{{ a && b }}', 'is JavaScript'],
  ['{{ range(1 2) }}', 'A comma or a closing bracket is missing'],
  ['{{ range(css-class=1) }}', 'An argument is named with'],
  ['{% macro m("a") %}{% endmacro %}', 'needs a name of its own'],
  ['{% macro m(a, a) %}{% endmacro %}', 'needs a name of its own'],
  ['{% block a %}{% endblock %}{% block a %}{% endblock %}', 'more than once'],
  ['{{ a \n<p>{{ b }}</p>\n', 'never closed'],
  ['{{ a b }}\n', 'variable end'],
  ['{{ a + }}', 'unexpected token'],
  ['{# a\n<p>b</p>\n', 'comment that is never closed'],
  ['{% if no %}{{ a | mony("usd") }}{% endif %}', 'Did you mean "money"?'],
  ['{{ a | money }}', 'currency'],
  ['{{ 0 | date("YYYY") }}', 'The styles are'],
  ['{{ a is od }}', 'no test "od"'],
  ['{% include "macro.html" %}', 'Did you mean "macros.html"?'],
  ['{{#each items}}{{ name }}{{/each}}', 'is Handlebars. Write {% for item in items %}'],
  ['{{#if a}}x{{else}}y{{/if}}', 'is Handlebars. Write {% if name %}'],
  ['{{{ body }}}', 'is Handlebars. Write {{ name | safe }}'],
  ['{{> footer}}', 'is Handlebars. Write {% include'],
  ['{% trans %}Hello{% endtrans %}', 'is Jinja, and Nunjucks lacks it. Put the text in locales'],
  ['{% with b = a %}{% endwith %}', 'Write {% set name = value %}'],
  ['{% include "styles.css" without context %}', 'End the tag after the file name'],
  ['{{ a[1:3] }}', 'list.slice(0, 3)'],
  ['{{ a | map(attribute="b") }}', '"map" is Jinja'],
  ['{{ url_for("reset") }}', 'is from Flask'],
  ['{{ self.title() }}', 'self.title() is Jinja'],
  ['{{ a|default:"you" }}', 'is Django or Liquid'],
  ['{% include "./body.html" %}', 'leads back'],
  ['{% from "macros.html" import buton %}', 'Did you mean "button"?'],
  ['{{ button(a, "x") }}', 'Is it imported?'],
  ['{{ brand.nmae }}', 'Did you mean "name"?'],
  ['{{ t("sentby") }}', 'Did you mean "sentBy"?'],
  ['{{ t("expiresHours") }}', 'count='],
])('%j is reported at its line', (source, cause) => {
  expect(errorIn({ [BODY]: ABOVE + source })).toEqual({ file: BODY, line: 5, cause: expect.stringContaining(cause) })
})

test.each([
  [BODY, '\n{% extends "layot.html" %}', 2, 'Did you mean "layout.html"?'],
  [BODY, '{% extends "layout.html" %}\n\n<p>Lost</p>', 3, 'never shown'],
  [BODY, '{% extends "layout.html" %}\n{% block contnet %}x{% endblock %}', 2, 'no block "contnet"'],
  ['layout.html', '\n\n{{ a | nope }}{% block content %}{% endblock %}', 3, 'no filter'],
  ['macros.html', '\n{% macro button(url) %}\n{{ url | nope }}{% endmacro %}', 3, 'no filter'],
  ['mail/body.txt', '{% if a %}\n  {% endif %}\n{{ a | nope }}', 3, 'no filter'],
  ['mail/subject.txt', ' \n', 1, 'Write the subject'],
  ['mail/schema.json', '{\n"a": 1,\n"b": oops\n}', 3, 'Not valid JSON'],
  ['mail/schema.json', '{\n"a": 1\n"b": 2\n}', 3, 'Not valid JSON'],
  ['mail/schema.json', '{"properties": {\n"b": {"type": "string"},\n"a": {"type": "strng"}}}', 3, '"string"?'],
  ['mail/schema.json', '{\n"require": ["a"]}', 2, '"required"?'],
  ['mail/schema.json', '{"properties": {"a": {\n"required": true}}}', 2, 'must be a list'],
  ['mail/schema.json', '{"properties": {"a": {\n"pattern": "("}}}', 2, 'regular expression'],
  ['mail/schema.json', '{"properties": {"a": {\n"$ref": "#/$defs/no"}}}', 2, 'not in this file'],
  ['mail/samples.json', '{\n"a": "Sam"}', 2, 'Give each sample a name'],
  ['welcome/samples.json', '{"one": {\n"name": "a",\n"loginUrl": 5}}', 3, 'The sample "one" fails: data.loginUrl'],
  ['mail/template.json', '{\n"priority": "urgent"}', 2, 'high, normal, low'],
  ['locales/de.json', '{\n"welcom": {}}', 2, 'Did you mean "welcome"?'],
  ['locales/de.json', '{"welcome": {\n"action": {"one": "x"}}}', 2, 'plural forms'],
  ['locales/german.json', '{}', 1, 'after a locale'],
])('%s with %j is reported at line %d', (file, source, line, cause) => {
  expect(errorIn({ [file]: source })).toEqual({ file, line, cause: expect.stringContaining(cause) })
})

test('a sample that lacks a variable points to where it is used', () => {
  expect(errorIn({ [BODY]: '\n{{ b }}', 'mail/samples.json': '{"one": {}}' })).toEqual({
    file: BODY,
    line: 2,
    cause: 'The sample "one" fails: data.b: "b" is required.',
  })
})

test('a sound schema with references and annotations is accepted', () => {
  const a = { $ref: '#/$defs/a', title: 'A', description: 'A', default: 'x', examples: ['y'], deprecated: false }
  const schema = { properties: { a }, $defs: { a: { type: 'string', maxLength: 9 } }, minProperties: 0, 'x-type': 1 }
  expect(errorIn({ 'mail/schema.json': JSON.stringify(schema) })).toBeUndefined()
})
