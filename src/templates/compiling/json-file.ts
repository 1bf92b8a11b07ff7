import { type Data, isObject } from '../rendering/data-path.ts'
import { lineAt, TemplateError } from '../template-error.ts'

export interface JsonFile {
  value: Data
  /** Throws a `TemplateError` at the line of the nested `keys`. */
  fail(keys: string[], cause: string): never
}

/** Reads a file that must hold a JSON object. One that is absent counts as empty. */
export function readJson(file: string, text = '{}'): JsonFile {
  function fail(keys: string[], cause: string): never {
    const offset = keys.reduce((from, key) => Math.max(from, text.indexOf(JSON.stringify(key), from)), 0)
    throw new TemplateError(file, lineAt(text, offset), cause)
  }
  const complaint = complaintAbout(text)
  if (complaint) {
    const reason = complaint.replace(/( in JSON)? at position.*|, (\.\.\.)?".*/s, '')
    throw new TemplateError(file, faultyLine(text), `Not valid JSON: ${reason}.`)
  }
  const value: unknown = JSON.parse(text)
  return isObject(value) ? { value, fail } : fail([], 'The file must hold a JSON object.')
}

function complaintAbout(text: string): string | undefined {
  try {
    JSON.parse(text)
    return undefined
  } catch (error) {
    return (error as Error).message
  }
}

/** V8 does not always give a position, so this finds the first line at which the text is worse than unfinished. */
function faultyLine(text: string): number {
  const lines = text.trimEnd().split('\n')
  const found = lines.findIndex((_, index) => {
    const start = `${lines.slice(0, index + 1).join('\n')}\n`
    const complaint = complaintAbout(start)
    if (!complaint || complaint.includes('end of JSON')) return false
    return Number(/at position (\d+)/.exec(complaint)?.[1] ?? 0) < start.length
  })
  return found < 0 ? lines.length : found + 1
}
