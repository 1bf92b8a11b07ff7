import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { CompiledTemplate, Site } from '../bundle.ts'
import { TemplateError } from '../template-error.ts'
import { type Data, faultAt, given, locate, missingField } from './data-path.ts'

export interface Failure {
  template: CompiledTemplate
  data: Data
  site: Site
  /** The fields that the value may have come from, the likeliest first. */
  paths: string[]
  value: unknown
  /** Why it is wrong, if it is not missing. */
  reason: string
}

/** The refusal that names the field that a wrong value came from. */
export function blame({ template, data, site, paths, value, reason }: Failure): InvalidInput {
  const isMissing = given(value) === undefined
  const place = new TemplateError(
    site.file,
    site.line,
    `"${site.label}"${isMissing ? ' has no value.' : `: ${reason}`}`,
  )
  const patterns = paths.map((path) => path.replaceAll('?', '*').split('.'))
  const found = patterns.map((pattern) => locate(data, pattern, value)).find(Boolean)
  const [first] = patterns
  let fault = faultAt([], `The template cannot use this data. ${place.message}`)
  if (isMissing && found) {
    const read = Object.keys(template.variables).flatMap((path) => path.split('.'))
    fault = missingField(data, found, (key) => read.includes(key))
  } else if (first) {
    const keys = found ?? first.slice(0, first.includes('*') ? first.indexOf('*') : undefined)
    fault = faultAt(keys, isMissing ? `The template cannot use this value. ${place.message}` : reason)
  }
  return Object.assign(new InvalidInput([fault], 'invalid_data'), {
    cause: place,
    isAuthors: site.isLiteral && !isMissing,
  })
}

/** Nunjucks wraps what a block throws. What else fails, such as a macro that calls itself without end, did so on this data. */
export function refusalFor(error: unknown): InvalidInput {
  const { cause, message = '' } = error as Error
  if (error instanceof InvalidInput) return error
  if (cause instanceof Error) return refusalFor(cause)
  const reason = message.split('\n').at(-1)?.trim().slice(0, 200)
  return new InvalidInput([faultAt([], `The template cannot use this data. ${reason}`)], 'invalid_data')
}
