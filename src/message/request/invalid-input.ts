import { distance } from 'fastest-levenshtein'

/** One thing wrong with a request. `path` is dotted, such as `to.0` or `data.loginUrl`. */
export interface FieldError {
  path: string
  message: string
}

/** A mistake that the caller can fix. It becomes a 422. */
export class InvalidInput extends Error {
  readonly errors: FieldError[]
  readonly code: string

  constructor(errors: FieldError[], code = 'invalid_request') {
    super(errors.map(({ path, message }) => (path ? `${path}: ${message}` : message)).join('; '))
    this.name = 'InvalidInput'
    this.errors = errors
    this.code = code
  }
}

const fold = (name: string) => name.toLowerCase().replace(/[-_ ]/g, '')

/** Returns ` Did you mean "x"?` when one of `known` is close to `given`, and otherwise an empty string. */
export function didYouMean(given: string, known: Iterable<string>): string {
  const typed = fold(given.slice(0, 100))
  let best = ''
  let bestDistance = Math.max(1, Math.ceil(typed.length / 3)) + 1
  for (const name of known) {
    const apart = distance(typed, fold(name))
    if (apart < bestDistance) [best, bestDistance] = [name, apart]
  }
  return best && ` Did you mean "${best}"?`
}
