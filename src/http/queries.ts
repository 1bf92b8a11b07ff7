// The query strings and small bodies of the API.
import { z } from 'zod'
import { LIMITS } from '../base/limits.ts'
import { AUDIT_ACTIONS } from '../delivery/record/audit.ts'
import { addressKey } from '../message/address.ts'
import { DEFAULT_BRAND } from '../message/brand.ts'
import { isId } from '../message/id.ts'
import { STATUSES } from '../message/job.ts'
import { ERROR_CODES, type ErrorCode } from '../message/outcome.ts'
import { converted, email, fields, instant, line, string } from '../message/request/fields.ts'
import { brandName, sharedFields } from '../message/request/send-request.ts'
import { ALL_TOPICS, isTopic, TOPIC_RULE } from '../message/topic.ts'
import { STRIPE_OUTCOMES } from '../stripe/contract.ts'

const oneOf = <const Value extends string>(values: readonly Value[]) =>
  z.enum(values, `must be one of ${values.join(', ')}`)

/** A choice in a search, in which spaces around it and letter case do not matter. */
const searchFor = <const Value extends string>(values: readonly Value[]) =>
  z.preprocess((input) => (typeof input === 'string' ? input.trim().toLowerCase() : input), oneOf(values))

const numberUpTo = (max: number, pattern: RegExp, what: string) =>
  string().transform(converted((text) => (pattern.test(text) && Number(text) <= max ? Number(text) : undefined), what))

/** A `+` that was not percent-encoded reaches us as a space. */
const restoring = <Schema extends z.ZodType>(plus: RegExp, schema: Schema) =>
  z.preprocess((input) => (typeof input === 'string' ? input.trim().replace(plus, '+') : input), schema)

export const emailKey = restoring(/ /g, email().transform(addressKey))
const time = () => restoring(/ (?=\d\d:?\d\d$)(?<=:.*)/, instant())

const limit = numberUpTo(LIMITS.pageSize, /^[1-9]\d*$/, `must be a whole number from 1 to ${LIMITS.pageSize}`).default(
  50,
)
const cursor = line(300).describe('The `next` of the previous page.')
const NOT_A_CURSOR = 'must be the "next" of the previous page'
const jobCursor = cursor.refine(isId, NOT_A_CURSOR)

const filter = {
  to: emailKey.optional(),
  template: line(200).optional(),
  tag: line(2 * LIMITS.tagChars + 1)
    .describe('`name` or `name:value`.')
    .optional(),
  caller: line(64).optional(),
  brand: brandName
    .describe(`A brand's name, or \`${DEFAULT_BRAND}\` for the brand of the settings.`)
    // A store knows the default brand by the empty string.
    .transform((name) => (name.trim().toLowerCase() === DEFAULT_BRAND ? '' : name))
    .optional(),
  topic: line(200).optional(),
  since: time().optional(),
  until: time().optional(),
}

export const sendQuery = fields({
  wait: numberUpTo(LIMITS.waitSeconds, /^\d*\.?\d+$/, `must be seconds, from 0 to ${LIMITS.waitSeconds}`).optional(),
})

const ERROR_CODE_NAMES = Object.keys(ERROR_CODES) as ErrorCode[]

const listShape = { ...filter, status: searchFor(STATUSES).optional(), limit, cursor: jobCursor.optional() }
export const listQuery = fields({
  // An address may be pasted with its name, and a `+` that was not percent-encoded reaches us as a space.
  q: line(600)
    .transform((text) => (/<([^<>]+)>\s*$/.exec(text)?.[1] ?? text).trim().replaceAll(' ', '+'))
    .describe("Any part of a recipient's or the sender's address, a message's id, or the id that its provider gave it.")
    .optional(),
  code: searchFor(ERROR_CODE_NAMES).describe('Only failed mail with this error code.').optional(),
  ...listShape,
  cursor: line(1000).describe('The `next` of the previous page.').optional(),
  // A search's cursor begins with an id, and may have more after a dot.
}).refine(({ q, cursor }) => cursor === undefined || isId(q ? cursor.replace(/\..*/, '') : cursor), {
  path: ['cursor'],
  message: NOT_A_CURSOR,
})
export const callsQuery = fields({ ...listShape, kind: oneOf(['callback', 'subscriber', 'lookup', 'details']) })

const allowDuplicate = z.boolean('must be true or false').optional()
export const retryRequest = fields({ allowDuplicate })
const bulkFilter = { ...filter, code: oneOf(ERROR_CODE_NAMES).optional() }
const kind = oneOf(['mail', 'callback', 'subscriber', 'lookup', 'details']).default('mail')
export const retryAllRequest = fields({ ...bulkFilter, kind, allowDuplicate, status: oneOf(['failed']).optional() })
export const cancelAllRequest = fields({ ...bulkFilter, kind, status: oneOf(['queued']).optional() })
  .refine(
    ({ brand, ...given }) => Object.values(given).every((value) => value !== ''),
    'has an empty filter, which would match everything',
  )
  .refine(
    ({ kind, status, ...given }) => Object.values(given).some((value) => value !== undefined),
    `needs at least one filter of ${Object.keys(bulkFilter).join(', ')}, so that it cannot cancel everything by mistake`,
  )

const pauseScope = {
  caller: string()
    .regex(/^[\w.-]{1,64}$/, "must be a caller's name")
    .describe("Only this caller's mail.")
    .optional(),
  template: line(200).min(1, 'must not be empty').describe('Only mail of this template.').optional(),
  brand: string()
    .regex(/^[\w.-]{1,64}$/, "must be a brand's name")
    .describe(`Only mail of this brand, which is \`${DEFAULT_BRAND}\` for the brand of the settings.`)
    .optional(),
}
export const pauseRequest = fields({ ...pauseScope, reason: line(200).optional() })
export const resumeRequest = fields(pauseScope)

export const suppressionsQuery = fields({
  limit,
  cursor: cursor.optional(),
  prefix: line(254).trim().toLowerCase().optional(),
})
export const suppressRequest = fields({ email: email().transform(addressKey), reason: line(500).optional() })
export const importRequest = fields({
  suppressions: z
    .array(
      fields({
        email: email().transform(addressKey),
        reason: oneOf(['bounced', 'complained', 'manual']).default('manual'),
        detail: line(500).optional(),
        createdAt: instant().optional(),
      }),
    )
    .max(LIMITS.batchMessages, `must hold at most ${LIMITS.batchMessages} addresses`),
})
export const emailParam = fields({ email: emailKey })

const optOutTopic = string()
  .refine((text) => text === ALL_TOPICS || isTopic(text), `${TOPIC_RULE}, or ${ALL_TOPICS} for all topics`)
  .describe(`A topic, or \`${ALL_TOPICS}\` for all topics.`)
const optOutBrand = brandName.describe('Without it, the brand is chosen as in a send.').optional()
const optOutShape = { email: email().transform(addressKey), topic: optOutTopic, brand: optOutBrand }

export const optOutsQuery = fields({
  email: emailKey.describe('Only an admin may leave it out.').optional(),
  prefix: line(254).trim().toLowerCase().describe('The start of an address.').optional(),
  brand: line(64).trim().describe('Without it, all the brands that the key may use are listed.').optional(),
  limit,
  cursor: line(400).describe('The `next` of the previous page.').optional(),
})
export const optOutRequest = fields(optOutShape)
export const optInQuery = fields({ topic: optOutTopic, brand: optOutBrand })
export const optOutImportRequest = fields({
  unsubscribes: z
    .array(fields({ ...optOutShape, createdAt: instant().optional() }), 'must be a list of at least one opt-out')
    .max(LIMITS.batchMessages, `must hold at most ${LIMITS.batchMessages} opt-outs`),
})

export const stripeEventsQuery = fields({
  limit,
  cursor: cursor.optional(),
  id: line(255).trim().optional(),
  type: line(255).trim().toLowerCase().optional(),
  outcome: searchFor(STRIPE_OUTCOMES).optional(),
})

export const auditQuery = fields({
  limit,
  cursor: jobCursor.optional(),
  actor: line(400).trim().optional(),
  action: searchFor(AUDIT_ACTIONS).optional(),
  target: restoring(/ (?=[^=]*@)/g, line(1000))
    // An id or an address is in lower case. A filter keeps the case of its names.
    .transform((text) => (text.includes('=') ? text : text.toLowerCase()))
    .describe("The whole target, such as a message's id or an address.")
    .optional(),
})

/** `{data, next}` from a read of one row more than the page holds. */
export function pageOf<Row>(rows: Row[], size: number, cursorOf: (row: Row) => string) {
  const data = rows.slice(0, size)
  const last = rows.length > size ? data.at(-1) : undefined
  return { data, next: last ? cursorOf(last) : null }
}

export const resendRequest = fields({
  to: sharedFields.out.shape.to.describe('Takes the place of `to`, `cc` and `bcc`.'),
})

export const rescheduleRequest = fields({ sendAt: instant().describe('A time that has passed sends it now.') })
