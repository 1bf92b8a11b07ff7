import { type Data, isObject } from '../rendering/data-path.ts'
import { lineAt, TemplateError } from '../template-error.ts'

export interface JsonFile {
  value: Data
  /** Returns the line of the nested `keys`. */
  lineOf(keys: string[]): number
  /** Throws a `TemplateError` at that line. */
  fail(keys: string[], cause: string): never
}

/** Reads a file that must hold a JSON object. A missing file counts as empty. */
export function readJson(file: string, text = '{}'): JsonFile {
  const offsetOf = (from: number, key: string) => Math.max(from, text.indexOf(JSON.stringify(key), from))
  const lineOf = (keys: string[]) => lineAt(text, keys.reduce(offsetOf, 0))
  function fail(keys: string[], cause: string): never {
    throw new TemplateError(file, lineOf(keys), cause)
  }
  const message = syntaxErrorIn(text)
  if (message) {
    const reason = message.replace(/( in JSON)? at position.*|, (\.\.\.)?".*/s, '')
    throw new TemplateError(file, lineOfError(text), `Not valid JSON: ${reason}.`)
  }
  const value: unknown = JSON.parse(text)
  return isObject(value) ? { value, lineOf, fail } : fail([], 'The file must hold a JSON object.')
}

function syntaxErrorIn(text: string): string | undefined {
  try {
    JSON.parse(text)
    return undefined
  } catch (error) {
    return (error as Error).message
  }
}

/** V8 does not always give a position, so this finds the first line at which the text is worse than unfinished. */
function lineOfError(text: string): number {
  const lines = text.trimEnd().split('\n')
  const found = lines.findIndex((_, index) => {
    const start = `${lines.slice(0, index + 1).join('\n')}\n`
    const message = syntaxErrorIn(start)
    if (!message || message.includes('end of JSON')) return false
    return Number(/at position (\d+)/.exec(message)?.[1] ?? 0) < start.length
  })
  return found < 0 ? lines.length : found + 1
}
