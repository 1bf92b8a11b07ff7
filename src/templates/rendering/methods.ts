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

/** Returns how many numbers Nunjucks's `range` would give for these arguments. */
export function rangeLength(args: unknown[]): number {
  const [start, stop, step] = args[1] === undefined ? [0, args[0] ?? 0, 1] : [args[0] ?? 0, args[1], args[2] || 1]
  // Nunjucks might never reach the end if it appends the step to a string, or if rounding swallows the step.
  if (typeof start !== 'number' || typeof step !== 'number' || Math.abs(start / step) > 1e15) return Infinity
  return Math.abs((Number(stop) - start) / step)
}
