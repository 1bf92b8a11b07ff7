import { type Data, member } from './data-path.ts'

/** Jinja's methods of a dictionary work here too. */
export const OBJECT_METHODS: Record<string, (object: Data, ...args: unknown[]) => unknown> = {
  items: (object) => Object.entries(object),
  keys: (object) => Object.keys(object),
  values: (object) => Object.values(object),
  get: (object, key, fallback) => member(object, String(key)) ?? fallback,
}

/** For each of Python's other methods, this is what Nunjucks writes instead. */
const PYTHON: Record<string, string> = {
  upper: '| upper',
  lower: '| lower',
  title: '| title',
  capitalize: '| capitalize',
  strip: '| trim',
  format: '| format(…)',
  strftime: '| date or | datetime',
  startswith: '.startsWith(…)',
  endswith: '.endsWith(…)',
  append: '.push(…)',
  cycle: 'cycler(…)',
}

export const pythonHint = (method: string): string =>
  Object.hasOwn(PYTHON, method) ? ` That is Jinja; Nunjucks writes ${PYTHON[method]}.` : ''

/** The most numbers that `range` gives, since its bounds can come from a caller's data. */
export const MAX_RANGE = 10_000

export function rangeLength([start, stop, step]: unknown[]): number {
  const bounds = [start ?? 0, stop ?? 0, step || 1]
  // Nunjucks would append the step to a string, and might never reach the end.
  if (typeof bounds[2] !== 'number' || (stop !== undefined && typeof start === 'string')) return Infinity
  return Math.abs((Number(bounds[1]) - Number(bounds[0])) / bounds[2])
}
