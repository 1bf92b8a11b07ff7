// This module splits MJML into its component tags and what lies between them. It also reads a file that holds only a
// part of a document, so it never refuses anything.

/** MJML copies the content of these components as HTML, and looks for no component in it. */
export const HOLDS_HTML =
  /^mj-(text|button|raw|table|title|preview|style|navbar-link|social-element|accordion-(title|text))$/
/** These components hold other components. MJML drops any text or HTML that stands directly in them. */
export const CONTAINER = /^mj-(body|wrapper|section|group|column|hero|navbar|social|carousel|accordion(-element)?)$/

export const HAS_COMPONENT = /<mj(ml[\s>]|-)/
export const ATTRIBUTE = /(?<=\s)([^\s=<>"']+)\s*=\s*("[^"]*"|'[^']*'|[^\s>]+)/g
export const unquote = (value: string): string => value.replace(/^(["'])(.*)\1$/s, '$2')

export interface Token {
  /** A `gap` lies between components, and `content` is the HTML inside a component such as `mj-text`. */
  kind: 'open' | 'close' | 'comment' | 'gap' | 'content'
  text: string
  offset: number
  /** The name of a tag. It is empty for the other kinds. */
  name: string
  /** The names of the components around the token, the outermost first. */
  parents: string[]
}

/** Joining the texts of the tokens gives `source` again. */
export function tokenize(source: string): Token[] {
  // A custom component may have any prefix, but like a custom element it has a hyphen in its name.
  const pattern = /<!--[\s\S]*?-->|<(\/?)(mjml|[a-z]+-[^\s/>]*)(?=[\s/>])(?:"[^"]*"|'[^']*'|[^'">])*>/g
  const tokens: Token[] = []
  let parents: string[] = []
  let offset = 0

  function add(kind: Token['kind'], end: number, name = '') {
    if (end > offset) tokens.push({ kind, text: source.slice(offset, end), offset, name, parents })
    offset = end
  }

  for (let match = pattern.exec(source); match; match = pattern.exec(source)) {
    const [text, slash, name] = match
    add('gap', match.index)
    if (slash && parents.includes(name ?? '')) parents = parents.slice(0, parents.lastIndexOf(name ?? ''))
    add(name ? (slash ? 'close' : 'open') : 'comment', pattern.lastIndex, name)
    if (!name || slash || text.endsWith('/>')) continue
    parents = [...parents, name]
    if (!HOLDS_HTML.test(name)) continue
    pattern.lastIndex = Math.max(offset, source.indexOf(`</${name}`, offset))
    add('content', pattern.lastIndex)
  }
  add('gap', source.length)
  return tokens
}

export const parentOf = ({ parents }: Token): string => parents.at(-1) ?? ''

/** Matches a Nunjucks tag, value, comment or raw block. */
export const NUNJUCKS_TAG =
  /\{%-?\s*(?:raw|verbatim)\b[\s\S]*?end(?:raw|verbatim)\s*-?%\}|\{\{[\s\S]*?\}\}|\{%[\s\S]*?%\}|\{#[\s\S]*?#\}/

/** Matches a whole macro, `set` or `call` block without a component. Its HTML is printed somewhere else. */
export const HTML_DEFINITION =
  /\{%-?\s*(?=macro\b|call\b|set\s+\w+\s*-?%\})(?<definer>\w+)(?:(?!<mj-)[\s\S])*?\{%-?\s*end\k<definer>\s*-?%\}/
