import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { CompiledTemplate, Site } from '../bundle.ts'
import { spend } from '../finishing/budget.ts'
import { TemplateError } from '../template-error.ts'
import { type Data, errorAt, given, member, missingField } from './data-path.ts'

interface WrongValue {
  template: CompiledTemplate
  data: Data
  site: Site
  /** The fields that the value may have come from, the likeliest first. */
  paths: string[]
  value: unknown
  /** Why the value is wrong. It is not used for a missing value. */
  reason: string
}

/** Returns `pattern` with each `*` replaced by the first key that leads to `value`, or `undefined` if none does. */
function locate(holder: unknown, pattern: string[], value: unknown): string[] | undefined {
  const [key, ...rest] = pattern
  if (key === undefined) return Object.is(given(holder), given(value)) ? [] : undefined
  for (const step of key === '*' ? Object.keys(holder ?? {}) : [key]) {
    const found = locate(member(holder, step), rest, value)
    if (found) return [step, ...found]
  }
  return undefined
}

/** Returns the refusal that names the field that a wrong value came from. */
export function blame({ template, data, site, paths, value, reason }: WrongValue): InvalidInput {
  const isMissing = given(value) === undefined
  const problem = isMissing ? `"${site.label}" has no value.` : `"${site.label}": ${reason}`
  const place = new TemplateError(site.file, site.line, problem)
  const patterns = paths.map((path) => path.replaceAll('?', '*').split('.'))
  const found = patterns.map((pattern) => locate(data, pattern, value)).find(Boolean)
  const [first] = patterns
  let error = errorAt([], `The template cannot use this data. ${place.message}`)
  if (isMissing && found) {
    const read = Object.keys(template.variables).flatMap((path) => path.split('.'))
    error = missingField(data, found, (key) => read.includes(key))
  } else if (first) {
    const keys = found ?? first.slice(0, first.includes('*') ? first.indexOf('*') : undefined)
    error = errorAt(keys, isMissing ? `The template cannot use this value. ${place.message}` : reason)
  }
  // A wrong value that is written out in the template is its author's error, which no data can fix.
  const isTemplateError = site.isLiteral && !isMissing
  return Object.assign(new InvalidInput([error], 'invalid_data'), { cause: place, isTemplateError })
}

/**
 * Returns the refusal inside an error that Nunjucks has wrapped. Any other error, such as a macro that calls itself
 * without end, also becomes a refusal, since the template rendered its samples and failed on this data.
 */
export function refusalFor(error: unknown): InvalidInput {
  const { cause, message = '' } = error as Error
  if (error instanceof InvalidInput) return error
  if (cause instanceof Error) return refusalFor(cause)
  // A loop that only repeats the template's own text can outgrow a string before its output is paid for.
  if (message.includes('Invalid string length')) spend(Infinity, 'the length of the mail')
  const reason = message.split('\n').at(-1)?.trim().slice(0, 200)
  return new InvalidInput([errorAt([], `The template cannot use this data. ${reason}`)], 'invalid_data')
}
