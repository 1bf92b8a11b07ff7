// Nunjucks reports a syntax error where its parser gave up, which can be far from the mistake. This module finds the
// mistake itself.
import { didYouMean } from '../../../message/request/invalid-input.ts'
import { lineAt } from '../../template-error.ts'
import { foreignSyntax } from './foreign-syntax.ts'

/** A `{% tag %}` that the parser has begun and not finished. */
export interface Statement {
  name: string
  line: number
}

export interface ParserState {
  /** The outermost statement comes first. */
  statements: Statement[]
  /** The offset of the last `{{` or `{%` that the parser read. */
  tagOffset: number
  /** The line at which the parser gave up. */
  line: number
}

const PAIRED = 'if for block macro call set filter switch raw verbatim'.split(' ')
const TAGS = [...PAIRED, ...PAIRED.map((name) => `end${name}`), ...'else elif extends include import from'.split(' ')]
/** For a tag that continues another one, the tags that it can continue. */
const CONTINUES = new Map(
  Object.entries({ else: ['if', 'for'], elif: ['if'], elseif: ['if'], case: ['switch'], default: ['switch'] }),
)

const ADVICE: [RegExp, string][] = [
  [/comma after expression/, 'A comma or a closing bracket is missing. Write arguments as (value, name=value).'],
  [/expected arguments/, 'Write {% macro name() %}, with parentheses even if it takes no argument.'],
  [/Cannot read prop/, 'The file ends in the middle of this tag.'],
  [/block end in (end)?block/, 'A block is named with letters, digits and _ only.'],
]

/** Finds the line of a comment that is not closed before the next one begins, and so swallows all that lies between. */
export function lineOfRunawayComment(source: string): number | undefined {
  const tags = source.matchAll(/\{%-?\s*(raw|verbatim)[\s\S]*?end\1|\{\{[\s\S]*?\}\}|\{%[\s\S]*?%\}|\{#[\s\S]*?#\}/g)
  const runaway = [...tags].find(([tag]) => tag.startsWith('{#') && /\{#[\s-]/.test(tag.slice(2)))
  return runaway && lineAt(source, runaway.index)
}

/** Finds an open quote or a missing end in the tag that starts at `offset`. */
function mistakeInTag(source: string, offset: number): string | undefined {
  const start = source.slice(offset, offset + 2)
  const end = start === '{{' ? '}}' : '%}'
  const [inside = ''] = source.slice(offset + 2).split(/\{\{|\{%/, 1)
  const [code = '', after] = inside.split(end, 2)
  const text = after === undefined ? code.replace(/[}%\n][\s\S]*/, '') : code
  const quote = /["']/.exec(text.replace(/"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/gs, ''))
  if (quote) return `A ${quote[0]} in this tag is never closed. Close it, or write \\${quote[0]} inside a string.`
  return after === undefined ? `This ${start} is never closed with ${end}.` : undefined
}

function explainUnknownTag({ name, line }: Statement, around: Statement[]): [number, string] {
  const openers = CONTINUES.get(name) ?? PAIRED.filter((each) => name === `end${each}`)
  const inner = around.at(-1)
  if (inner && around.some((each) => each !== inner && openers.includes(each.name))) {
    return [
      inner.line,
      `This {% ${inner.name} %} is never closed. Add {% end${inner.name} %} before the {% ${name} %} on line ${line}.`,
    ]
  }
  const expected = inner ? ` The {% ${inner.name} %} on line ${inner.line} ends with {% end${inner.name} %}.` : ''
  if (openers[0]) return [line, `This {% ${name} %} has no {% ${openers[0]} %} to belong to.${expected}`]
  return [line, `There is no tag "${name}".${(name.startsWith('end') && expected) || didYouMean(name, TAGS)}`]
}

/** Returns the line and the cause of the mistake that made Nunjucks's parser fail with `message`. */
export function explainSyntaxError(source: string, message: string, state: ParserState): [line: number, cause: string] {
  const { statements, tagOffset, line } = state
  const foreign = foreignSyntax(source)
  if (foreign) return [lineAt(source, foreign.offset), foreign.cause]
  const reason = message.replace(/^parse\w+: /, '')
  if (/expected end of comment, got/.test(reason)) {
    const cause = 'This {# starts a comment that is never closed. In CSS, put a space between { and #.'
    return [lineAt(source, source.indexOf('{#', source.lastIndexOf('#}') + 1)), cause]
  }
  if (/end of comment/.test(reason)) return [line, 'This #} ends no comment. Write {{ "#}" }} to show it.']
  const mistake = tagOffset >= 0 && mistakeInTag(source, tagOffset)
  if (mistake) return [lineAt(source, tagOffset), mistake]
  const last = statements.at(-1)
  if (last && reason.startsWith('unknown block tag')) return explainUnknownTag(last, statements.slice(0, -1))
  if (last && /end of file/.test(reason))
    return [last.line, `This {% ${last.name} %} is never closed. Add {% end${last.name} %}.`]
  return [line, ADVICE.find(([pattern]) => pattern.test(reason))?.[1] ?? `Syntax error: ${reason}.`]
}
