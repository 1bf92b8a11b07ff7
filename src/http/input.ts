// The middleware that brings a caller's input to a route: the memory budget, the JSON body and its validation.
import { zValidator } from '@hono/zod-validator'
import type { Context, MiddlewareHandler } from 'hono'
import type { z } from 'zod'
import { decodeText } from '../base/text.ts'
import type { Source } from '../delivery/intake/intake.ts'
import type { Via } from '../message/job.ts'
import { toInvalidInput } from '../message/request/fields.ts'
import { InvalidInput } from '../message/request/invalid-input.ts'
import { idempotencyKey } from '../message/request/send-request.ts'
import { parseJson } from './body/json.ts'
import { readBody, withBody } from './body/read.ts'
import type { Env, Services } from './context.ts'
import { Problem } from './problem.ts'

const JSON_TYPE = /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i

function requireJsonType(c: Context) {
  if (JSON_TYPE.test(c.req.header('content-type') ?? '')) return
  throw new Problem(415, 'unsupported_media_type', 'Send JSON, with the header "Content-Type: application/json".')
}

function toText(bytes: Uint8Array): string {
  const text = decodeText(bytes)
  if (text === undefined) throw new Problem(400, 'malformed_json', 'The body is not UTF-8.')
  return text
}

/**
 * Reads a caller's JSON under the memory budget, and makes it the result of `c.req.json()`. The memory counts against the
 * caller until the route has answered. It goes before `valid('json', …)`, which by itself knows no size limit.
 */
export function budgetedJson(services: Services, parse: typeof parseJson = parseJson): MiddlewareHandler<Env> {
  const { budget, requestBytes } = services

  async function read(c: Context<Env>) {
    const reservation = c.get('reservation')
    const bytes = await readBody(c, reservation, requestBytes, true)
    const wait = reservation.waitForRoom()
    if (wait) await wait
    const body = await parse(toText(bytes), reservation)
    c.req.json = async <T>() => body as T
  }

  return async (c, next) => {
    requireJsonType(c)
    c.set('reservation', budget.reserve(c.get('caller').name))
    try {
      await read(c)
      await next()
    } finally {
      // The request may stay open for `?wait`, and must not keep a body that no longer counts.
      c.req.json = async <T>() => undefined as T
      c.req.addValidatedData('json', {})
      c.get('reservation').release()
    }
  }
}

/** Validates a request's JSON or query with a zod schema, and refuses it with a 422 that names each field. */
export const valid = <Target extends 'json' | 'query', Schema extends z.ZodType>(target: Target, schema: Schema) =>
  zValidator(
    target,
    schema,
    (result) => {
      if (!result.success) throw toInvalidInput(result.error)
    },
    // The default is zod's async parser, which is several times slower.
    { validationFunction: (_, value) => schema.safeParse(value) as never },
  )

/** The body of a route that may be called without one. */
export const optionalJson = ({ budget, requestBytes }: Services, c: Context<Env>): Promise<unknown> =>
  withBody(c, { budget, owner: c.get('caller').name, limit: requestBytes }, (bytes) => {
    const text = toText(bytes)
    if (!text) return {}
    requireJsonType(c)
    return parseJson(text)
  })

/** The query and the body as one object. A filter counts in either, since overlooking one would act on everything. */
export async function queryAndJson(services: Services, c: Context<Env>): Promise<unknown> {
  const body = await optionalJson(services, c)
  return typeof body === 'object' && body && !Array.isArray(body) ? { ...c.req.query(), ...body } : body
}

export function idempotencyKeyOf(c: Context): string | undefined {
  const header = c.req.header('idempotency-key')
  const parsed = header === undefined ? undefined : idempotencyKey.safeParse(header)
  if (!parsed?.error) return parsed?.data
  throw new InvalidInput(parsed.error.issues.map(({ message }) => ({ path: 'Idempotency-Key', message })))
}

/** What the intake needs to know of a request that has passed `budgetedJson`. */
export const sourceOf = (c: Context<Env>, via?: Via): Source => ({
  origin: { caller: c.get('caller').name, requestId: c.get('requestId'), trace: c.get('trace'), via },
  reservation: c.get('reservation'),
})
