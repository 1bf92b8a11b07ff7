import { MB } from './limits.ts'

/**
 * Between two steps over this many bytes, a pause in which other requests get several turns of the event loop. Nothing
 * for fewer.
 */
export const breathe = (bytes: number) =>
  bytes > 4 * MB ? new Promise((resolve) => setTimeout(resolve, 10)) : undefined
