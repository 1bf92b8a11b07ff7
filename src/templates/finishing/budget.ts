// Rendering is synchronous, so a mail that takes long holds up every other request. Each render therefore has one
// budget of steps, and whatever a caller's data can multiply spends from it before the work is done. A step is about a
// tenth of a microsecond of work, or 16 bytes of memory. Steps are counted and not timed, so a busy machine refuses
// nothing that an idle one accepts.
import { InvalidInput } from '../../message/request/invalid-input.ts'

/** The limits on rendering. docs/api.md states them. */
export const RENDER_LIMITS = {
  /** The work of one render, or of deriving the text of one received mail. */
  steps: 3_000_000,
  /** The further steps for each character of a template's own files, so that a large stylesheet leaves room for the data. */
  stepsPerTemplateChar: 10,
  /** The numbers in one `range`. */
  rangeLength: 10_000,
  /** The warnings of filters in one mail. Further ones are left out. */
  warnings: 20,
} as const

/** `path` is the field of the request that a refusal names. Outside `withinBudget` nothing is counted. */
let running: { path: string; spent: number; limit: number } | undefined

/** Runs the synchronous `work` with a new budget, or as a part of the one that is running. */
export function withinBudget<Result>(path: string, work: () => Result, templateChars = 0): Result {
  if (running) return work()
  running = { path, spent: 0, limit: RENDER_LIMITS.steps + RENDER_LIMITS.stepsPerTemplateChar * templateChars }
  try {
    return work()
  } finally {
    running = undefined
  }
}

/** Spends `steps` on `what`, and returns all that has been spent. Throws `InvalidInput` if that is over the limit. */
export function spend(steps: number, what: string): number {
  if (!running) return 0
  // A count that comes from the data may be negative or NaN.
  if (steps > 0) running.spent += steps
  if (running.spent <= running.limit) return running.spent
  const limit = running.limit.toLocaleString('en-US')
  const message = `Takes more than the limit of ${limit} steps to render; they ran out on ${what}. Put less in one mail, and attach or link to the rest.`
  throw new InvalidInput([{ path: running.path, message }], running.path === 'data' ? 'invalid_data' : undefined)
}

/** Counts how often `part` occurs in `text`, without overlaps. */
export function occurrences(text: string, part: string): number {
  if (!part) return text.length + 1
  let count = 0
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + part.length)) count++
  return count
}
