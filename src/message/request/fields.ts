import { z } from 'zod'
import { LINE_BREAK, NO_LINE_BREAK, parseEmail } from '../address.ts'
import { didYouMean, type FieldError, InvalidInput } from './invalid-input.ts'

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

const isEmpty = (value: unknown) => value === null || (Array.isArray(value) && value.length === 0)

/** Many serialisers write an absent field as `null`, and PHP writes an empty map as `[]`. */
function dropEmpty(input: unknown): unknown {
  if (!isObject(input) || !Object.values(input).some(isEmpty)) return input
  return Object.fromEntries(Object.entries(input).filter(([, value]) => !isEmpty(value)))
}

/** An object in which `null` and `[]` count as absent, and an unknown field is refused with its near match. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape) {
  const object = z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? JSON.stringify(issue.keys.slice(0, 20).map((key) => didYouMean(key, Object.keys(shape))))
        : 'must be a JSON object',
  })
  return z.preprocess(dropEmpty, object)
}

export const string = () =>
  z.string({ error: (issue) => (issue.input === undefined ? 'is required' : 'must be a string') })

/** A string that may become a header, and so must stay on one line. */
export const line = (max: number) =>
  string()
    .max(max, `must be at most ${max} characters`)
    .refine((text) => !LINE_BREAK.test(text), NO_LINE_BREAK)

/** A transform that refuses with `message` when `convert` gives `undefined`. */
export const converted =
  <In, Out>(convert: (input: In) => Out | undefined, message: string) =>
  (input: In, context: z.RefinementCtx): Out =>
    convert(input) ?? refuse(context, message)

export function refuse(context: z.RefinementCtx, message: string, path: PropertyKey[] = []): never {
  context.addIssue({ code: 'custom', message, path })
  return z.NEVER
}

export const email = () =>
  string().transform((input, context) => {
    const parsed = parseEmail(input)
    return parsed.ok ? parsed.value : refuse(context, parsed.message)
  })

const LOCAL_TIME = /^\d{4}-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?$/
const ISO_DATE = z.iso.date()
const INSTANT = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)$/

/** An ISO 8601 time with its offset, as milliseconds since the epoch. */
export const instant = () =>
  string()
    .meta({ format: 'date-time' })
    .transform((input, context) => {
      const text = input
        .trim()
        .slice(0, 100)
        .toUpperCase()
        .replace(/^(.{10}) /, '$1T')
      if (LOCAL_TIME.test(text)) {
        return refuse(context, 'has no time zone offset; write it as 2030-01-31T09:00:00Z or with one such as +02:00')
      }
      // Date.parse alone would roll 30 February over into March.
      const time = ISO_DATE.safeParse(INSTANT.exec(text)?.[1]).success ? Date.parse(text) : Number.NaN
      return Number.isNaN(time) ? refuse(context, 'must be an ISO 8601 time such as 2030-01-31T09:00:00Z') : time
    })

const MAX_ERRORS = 20

function errorsOf(issue: z.core.$ZodIssue): FieldError[] {
  const path = issue.path.map(String)
  if (issue.code === 'invalid_key') return issue.issues.flatMap((inner) => errorsOf({ ...inner, path }))
  if (issue.code !== 'unrecognized_keys') return [{ path: path.join('.').slice(0, 200), message: issue.message }]
  // `fields` passes its suggestions in the message, since zod's issue has no other room for them.
  const hints: string[] = issue.message.startsWith('[') ? JSON.parse(issue.message) : []
  return issue.keys.slice(0, MAX_ERRORS).map((key, index) => ({
    path: [...path, key.slice(0, 100)].join('.'),
    message: `is not a known field.${hints[index] ?? ''}`,
  }))
}

export const toInvalidInput = (error: z.core.$ZodError) =>
  new InvalidInput(error.issues.slice(0, MAX_ERRORS).flatMap(errorsOf).slice(0, MAX_ERRORS))

/** Parses `input`, or throws `InvalidInput`. */
export function parseOrThrow<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input)
  if (!result.success) throw toInvalidInput(result.error)
  return result.data
}
