// This module finds what comes out differently when MJML runs before Nunjucks, as it does in a Worker's build.
import type { FileError, Line } from '../bundle.ts'
import { TemplateError } from '../template-error.ts'
import { parentOf, type Token, tokenize } from './tokens.ts'

/** A Nunjucks tag. In the document that MJML sees, the word `njk3njk` stands for the tag at index 3. */
export interface Tag extends Line {
  text: string
}

export const WORD = /njk(\d+)njk/g
export const DEFINES = /^\{%-?\s*(macro\b|set\s+\w+\s*-?%\})/
const OPENS = /^\{%-?\s*((if|for|switch|asyncEach|asyncAll|macro|call|filter)\b|set\s+\w+\s*-?%\})(?![\s\S]*\{%)/
const CLOSES = /^\{%-?\s*end/
const BRANCHES = /^\{%-?\s*(if|switch)\b/

const LIMITS = {
  layout: 'the data cannot choose the layout. Name one layout here, or make a template for each.',
  macro:
    'a macro, a variable or a computed name cannot bring in components. Move them to a .mjml file, {% set %} its values, and {% include %} it by its name.',
  head: 'the head cannot depend on the data. Keep the logic inside <mj-body>, and any <mj-head> outside of it.',
  columns: 'it cannot count these columns. Give each column of this section a width, such as width="50%".',
  position:
    'it cannot number the children of a carousel, or space them by gap or gutter. Use padding, or move this tag outside their parent.',
  attribute:
    'it cannot calculate with a value from the data. Write the attribute out, with an {% if %} around each version of the component.',
  structure: 'it needs one whole document. Put the mail inside <mjml><mj-body>.',
}

/** Takes the errors that leave a mail which can be sent, though it looks different from the one that Node makes. */
export type OnFlaw = (flaw: FileError) => void

export const limitError = ({ file, line }: Line, limit: keyof typeof LIMITS) =>
  new TemplateError(file, line, `For Workers, MJML runs in the build, so ${LIMITS[limit]}`)

export function refuse(at: Line, limit: keyof typeof LIMITS): never {
  throw limitError(at, limit)
}

/** Whether a component has an attribute of its own, or gets it from `mj-attributes`. */
function hasAttribute({ text, name }: Token, attribute: string, tokens: Token[]): boolean {
  const classes = /\smj-class\s*=\s*["']([^"']*)/.exec(text)?.[1]?.split(' ') ?? []
  const applies = (rule: Token) =>
    parentOf(rule) === 'mj-attributes' &&
    ([name, 'mj-all'].includes(rule.name) || classes.includes(/\sname\s*=\s*["']([^"']*)/.exec(rule.text)?.[1] ?? ''))
  return [text, ...tokens.filter(applies).map((rule) => rule.text)].some((tag) =>
    new RegExp(String.raw`\s${attribute}\s*=`).test(tag),
  )
}

/** Refuses logic that decides the head. Logic that decides the number of columns or a component's place is a flaw. */
export function checkStructure(tokens: Token[], tags: Tag[], onFlaw: OnFlaw): void {
  const open: Tag[] = []
  /** For each section or group that is open: how many tags were open at its start, and its columns so far. */
  const rows: { depth: number; columns: Token[]; logic: Tag[] }[] = []

  /** The component that was last opened at each depth. */
  const opened: Token[] = []
  const numbersChildren = (parent?: Token) =>
    parent && (parent.name === 'mj-carousel' || ['gap', 'gutter'].some((name) => hasAttribute(parent, name, tokens)))

  for (const token of tokens) {
    const { kind, name, text, parents } = token
    const isInBody = parents[1] === 'mj-body'
    for (const [, index] of text.matchAll(WORD)) {
      const tag = tags[Number(index)] as Tag
      const isChild = kind === 'gap' || (parentOf(token) === 'mj-raw' && OPENS.test(tag.text))
      if (isChild && numbersChildren(opened[parents.length - (kind === 'gap' ? 1 : 2)]))
        onFlaw(limitError(tag, 'position'))
      if (OPENS.test(tag.text)) open.push(tag)
      if (CLOSES.test(tag.text)) open.pop()
    }
    const isRow = /^mj-(section|group)$/.test(name) && isInBody && !text.endsWith('/>')
    if (kind === 'close' && isRow) {
      const { columns = [], logic = [] } = rows.pop() ?? {}
      const varies = logic.find((tag) => columns.length > 1 || !BRANCHES.test(tag.text))
      if (varies && !columns.every((column) => hasAttribute(column, 'width', tokens)))
        onFlaw(limitError(varies, 'columns'))
    }
    if (kind !== 'open') continue
    opened[parents.length] = token

    const definition = open.find((tag) => DEFINES.test(tag.text))
    const isLoose = /^mj-(body|wrapper)$/.test(parentOf(token)) && !/^mj-(section|wrapper|hero|raw)$/.test(name)
    if (definition && (!isInBody || isLoose)) onFlaw(limitError(definition, 'macro'))
    // The head of an included file does no harm where it only adds styles that nothing else uses.
    const isHead = isInBody ? parents.includes('mj-head') && !/^mj-(style|font|class|attributes)$/.test(name) : true
    if (open[0] && isHead && name !== 'mj-raw') {
      // The head of an included file is moved out of the logic around it, so it is merely always there.
      if (isInBody || definition) onFlaw(limitError(open[0], 'head'))
      else refuse(open[0], 'head')
    }
    const row = /^mj-(section|group)$/.test(parentOf(token)) && name !== 'mj-raw' ? rows.at(-1) : undefined
    row?.columns.push(token)
    row?.logic.push(...open.slice(row.depth))
    if (isRow) rows.push({ depth: open.length, columns: [], logic: [] })
  }
}

/** Refuses a value that MJML drops. One that it calculates with is a flaw. `html` is what `toHtml` made of `document`. */
export function checkAttributes(
  document: string,
  html: string,
  tags: Tag[],
  toHtml: (source: string) => string,
  onFlaw: OnFlaw,
): void {
  // A navbar and a carousel get a random id each time.
  const withoutIds = (page: string) => page.replace(/[\da-f]{16}/g, '')
  const countNaN = (page: string) => page.split('NaN').length

  for (const { text, parents } of tokenize(document)) {
    for (const [word, index] of text.matchAll(WORD)) {
      const withValue = (value: string) => toHtml(document.replaceAll(word, value))
      // A default that no component of this mail takes is dropped, whatever its value.
      const isUnusedDefault = () =>
        parents.includes('mj-attributes') &&
        ['17px', 'left'].every((value) => withoutIds(withValue(value)) === withoutIds(html))
      const isLost = !html.includes(word) && !isUnusedDefault()
      const isCalculated = countNaN(html) > countNaN(document) && countNaN(withValue('17')) < countNaN(html)
      const tag = tags[Number(index)] as Tag
      if (isLost) refuse(tag, 'attribute')
      if (isCalculated) onFlaw(limitError(tag, 'attribute'))
    }
  }
}
