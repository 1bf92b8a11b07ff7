import { zValidator } from '@hono/zod-validator'
import type { Context, MiddlewareHandler } from 'hono'
import type { z } from 'zod'
import { toInvalidInput } from '../message/request/fields.ts'
import { parseJson, toText } from './body/json.ts'
import type { Env, Services } from './context.ts'
import { Problem } from './problem.ts'

const JSON_TYPE = /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i

function requireJsonType(c: Context) {
  if (JSON_TYPE.test(c.req.header('content-type') ?? '')) return
  throw new Problem(415, 'unsupported_media_type', 'Send JSON, with the header "Content-Type: application/json".')
}

/** Hands a caller's JSON to `use`, which can `read` it once. It counts against the caller's memory until `use` has finished. */
export function withJsonText<T>({ bodies }: Services, c: Context<Env>, use: (read: () => string, bytes: number) => T) {
  requireJsonType(c)
  return bodies.with(c, { holder: c.get('caller').name, inflates: true }, (open, size) =>
    use(() => toText(open()), size),
  )
}

/** The body of a route that may be called without one. */
export const optionalJson = ({ bodies }: Services, c: Context<Env>): Promise<unknown> =>
  bodies.with(c, { holder: c.get('caller').name }, (open) => {
    const text = toText(open())
    if (!text) return {}
    requireJsonType(c)
    return parseJson(text)
  })

/** A filter counts wherever it is given, since overlooking one would act on everything. */
export async function queryAndJson(services: Services, c: Context<Env>): Promise<unknown> {
  const body = await optionalJson(services, c)
  return typeof body === 'object' && body && !Array.isArray(body) ? { ...c.req.query(), ...body } : body
}

/** Goes before `valid('json', …)`, which by itself knows no size limit and takes another media type for `{}`. */
export const jsonBody =
  (services: Services): MiddlewareHandler<Env> =>
  (c, next) =>
    withJsonText(services, c, (read) => {
      const parsed = parseJson(read())
      c.req.json = <T>() => Promise.resolve(parsed as T)
      return next()
    })

export const valid = <Target extends 'json' | 'query', Schema extends z.ZodType>(target: Target, schema: Schema) =>
  zValidator(
    target,
    schema,
    (result) => {
      if (!result.success) throw toInvalidInput(result.error)
    },
    // The default is zod's async parser, which is several times slower and never runs a compiled schema.
    { validationFunction: (_, value) => schema.safeParse(value) as never },
  )
