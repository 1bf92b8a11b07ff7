import { z } from 'zod'
import { exceedsBytes, KB } from '../../base/limits.ts'
import type { Destination } from '../contract.ts'
import { jsonPoster } from '../http/http-provider.ts'
import type { Transport } from '../transport.ts'
import { readSubscriberReply } from './replies.ts'

const MAX_DEPTH = 8
const MAX_BYTES = 64 * KB

const isShallow = (value: unknown, levels: number): boolean =>
  typeof value !== 'object' ||
  value === null ||
  (levels > 0 && Object.values(value).every((inner) => isShallow(inner, levels - 1)))

/** `null` counts as absent, as everywhere else in the API. */
const optional = <Schema extends z.ZodType>(schema: Schema) =>
  z.preprocess((value) => value ?? undefined, schema.optional()).optional()

const label = z
  .string()
  .trim()
  .min(1)
  .max(255)
  .refine((text) => !/\p{Cc}/u.test(text), 'Must be one line, with no control characters.')

const labels = z.array(label).max(100)

const attributes = z
  .record(z.string(), z.unknown())
  // Depth comes first, since JSON.stringify overflows the stack on very deep values.
  .refine((value) => isShallow(value, MAX_DEPTH), { error: `Must be at most ${MAX_DEPTH} levels deep.`, abort: true })
  .refine((value) => !exceedsBytes(JSON.stringify(value), MAX_BYTES), `Must be at most ${MAX_BYTES / KB} KB.`)

const person = {
  email: optional(z.string().trim().max(320).regex(z.regexes.html5Email, 'Must be a bare address, such as a@b.co.')),
  externalId: optional(label),
  firstName: optional(label),
  lastName: optional(label),
  customAttributes: optional(attributes),
}

const namesSomeone = z.refine<{ email?: string; externalId?: string }>(
  ({ email, externalId }) => Boolean(email || externalId),
  { path: ['email'], error: 'Give "email", or the "externalId" of an existing subscriber.' },
)

/** The request schema of each subscriber call. Our route and Sequenzy's have the same path. */
export const SUBSCRIBER_CALLS = {
  '/subscribers': z
    .strictObject({
      ...person,
      status: optional(z.enum(['active', 'unsubscribed', 'bounced'])),
      tags: optional(labels),
      // An empty list is kept: it joins no list, where leaving it out joins the workspace's defaults.
      lists: optional(labels),
      enrollInSequences: optional(z.boolean()),
      optInMode: optional(z.enum(['default', 'confirmed', 'double_opt_in'])),
      duplicateStrategy: optional(z.enum(['skip', 'merge', 'overwrite'])),
    })
    .check(namesSomeone),
  '/subscribers/tags': z.strictObject({ ...person, tag: label }).check(namesSomeone),
  '/subscribers/events': z
    .strictObject({
      ...person,
      event: label,
      properties: optional(attributes),
      eventId: optional(label),
      occurredAt: optional(z.iso.datetime({ offset: true, error: 'Must be an ISO 8601 time with an offset.' })),
    })
    .check(namesSomeone),
}

export type SubscriberPath = keyof typeof SUBSCRIBER_CALLS

export interface SubscriberCall {
  path: SubscriberPath
  /** The request's body, as the path's schema returned it. */
  body: Record<string, unknown>
}

/** Delivers subscriber calls. They take no idempotency key: events dedupe on `eventId`, and the rest repeat harmlessly. */
export function createSequenzySubscribers(options: {
  apiKey?: string
  transport: Transport
  rateLimit?: number
}): Destination<SubscriberCall> {
  const post = jsonPoster(options)
  return {
    name: 'sequenzy',
    rateLimit: options.rateLimit,
    async send({ path, body }, key) {
      const reply = await post(path, path === '/subscribers/events' ? { ...body, eventId: body.eventId ?? key } : body)
      return reply.ok ? readSubscriberReply(reply, options.apiKey) : reply
    },
    close: () => options.transport.close(),
  }
}
