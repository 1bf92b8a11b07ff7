import { z } from 'zod'
import { exceedsBytes, KB, LIMITS, MB } from '../../base/limits.ts'
import { fingerprintOf, parseAddresses, TOO_MANY_ADDRESSES } from '../address.ts'
import { type Address, PRIORITIES } from '../mail.ts'
import { TOPIC_PATTERN, TOPIC_RULE } from '../topic.ts'
import { cleanBase64, parseMediaType } from './attachment.ts'
import { converted, fields, instant, line, refuse, string } from './fields.ts'

const ADDRESS_FORMS = 'an address: "a@b.c", "Name <a@b.c>" or {"email", "name"}'
const oneAddress = z.union([z.string(), z.strictObject({ email: z.string(), name: z.string().nullish() })])

/** Stops at the length of a list or map before looking at its members, so that a huge one is refused at once. */
const atMost = <Schema extends z.ZodType>(max: number, what: string, schema: Schema) =>
  z.preprocess((input, context) => {
    const size = typeof input === 'object' && input ? (Array.isArray(input) ? input : Object.keys(input)).length : 0
    return size > max ? refuse(context, `must hold at most ${max} ${what}`) : input
  }, schema)

const addressList = () =>
  atMost(
    LIMITS.recipients,
    'addresses',
    z
      .union([oneAddress, z.array(oneAddress)], {
        error: (issue) => (issue.input === undefined ? 'is required' : `must be ${ADDRESS_FORMS}, or a list of them`),
      })
      .transform((input, context) => {
        const list: Address[] = []
        for (const [index, entry] of (Array.isArray(input) ? input : [input]).entries()) {
          const parsed = parseAddresses(entry, { most: LIMITS.recipients - list.length })
          if (parsed.ok) list.push(...parsed.value)
          else if (parsed.message === TOO_MANY_ADDRESSES) return refuse(context, parsed.message)
          else refuse(context, parsed.message, Array.isArray(input) ? [index] : [])
        }
        return list
      }),
  )

const sender = z.union(oneAddress.options, `must be ${ADDRESS_FORMS}`).transform((input, context) => {
  const parsed = parseAddresses(input, { isSender: true })
  if (!parsed.ok) return refuse(context, parsed.message)
  const [address, ...others] = parsed.value
  return address && !others.length ? address : refuse(context, 'must be one address')
})

const RESERVED_HEADER =
  /^(?:to|cc|bcc|from|sender|reply-to|subject|date|received|return-path|mime-version|dkim-signature|content-.*)$/i

const headers = z
  .record(
    z
      .string()
      .regex(
        /^[!-9;-~]{1,100}$/,
        'must be a header name: up to 100 ASCII characters, with no space, colon or line break',
      )
      .refine(
        (name) => !RESERVED_HEADER.test(name),
        "is set from the mail's own fields and cannot be given as a header",
      ),
    line(998),
    'must be an object of strings',
  )
  .refine((map) => {
    const names = Object.keys(map)
    return new Set(names.map((name) => name.toLowerCase())).size === names.length
  }, 'names one header twice')

const attachment = fields({
  filename: line(255).trim().min(1, 'must not be empty'),
  content: string().transform(converted(cleanBase64, 'must be base64, and not empty')),
  contentType: line(255)
    .transform(converted(parseMediaType, 'must be a media type such as application/pdf'))
    .optional(),
  contentId: line(128)
    .transform(converted((id) => /^<?([!#-+\--:=?-~]+)>?$/.exec(id)?.[1], 'must be ASCII with no spaces or separators'))
    .optional(),
})

export function deeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false
  return levels === 0 || Object.values(value).some((inner) => deeperThan(inner, levels - 1))
}

const data = z.record(z.string(), z.unknown(), 'must be a JSON object').superRefine((value, context) => {
  if (deeperThan(value, LIMITS.dataDepth)) refuse(context, `is nested deeper than ${LIMITS.dataDepth} levels`)
  else if (exceedsBytes(JSON.stringify(value), LIMITS.dataBytes)) {
    refuse(context, `is larger than ${LIMITS.dataBytes / KB} KB`)
  }
})

const body = (limit: number) => string().refine((text) => !exceedsBytes(text, limit), `is larger than ${limit / MB} MB`)
const template = line(200).describe('The name of a template.')
const locale = line(64).describe('A language tag such as `pt-BR`; the nearest translation is used.')
export const topicName = string().regex(TOPIC_PATTERN, TOPIC_RULE)
export const brandName = line(64).min(1, 'must not be empty')
const brand = brandName.describe(
  "The name of a file in `brands/`, or `default` for the brand in the settings. Without it, the first of the caller's `CALLER_BRANDS` is used.",
)
const tags = z.record(line(LIMITS.tagChars).min(1), line(LIMITS.tagChars), 'must be an object of strings')

export const idempotencyKey = line(LIMITS.idempotencyKeyChars)
  .min(1, 'must not be empty')
  .refine((key) => key.isWellFormed(), 'holds half of a surrogate pair')

const sendShape = {
  to: addressList(),
  cc: addressList().optional(),
  bcc: addressList().optional(),
  replyTo: addressList().optional(),
  from: sender.optional(),
  template: template.optional(),
  data: data.optional(),
  locale: locale.optional(),
  brand: brand.optional(),
  topic: topicName
    .describe('Marks a mail that its reader may turn off. It gets an unsubscribe link, and takes one recipient.')
    .optional(),
  subject: line(LIMITS.subjectChars).trim().min(1, 'must not be empty').optional(),
  html: body(LIMITS.htmlBytes).optional(),
  text: body(LIMITS.textBytes).optional(),
  headers: atMost(LIMITS.headers, 'headers', headers).optional(),
  tags: atMost(LIMITS.tags, 'tags', tags).optional(),
  priority: z.enum(PRIORITIES, `must be one of ${PRIORITIES.join(', ')}`).optional(),
  providers: atMost(LIMITS.providers, 'providers', z.array(line(40).toLowerCase(), 'must be a list of names'))
    .describe('The only providers that it may go by, in failover order.')
    .optional(),
  sendAt: instant()
    .describe(
      'When to send it: ISO 8601 with an offset, such as `2030-01-31T09:00:00Z` or `2030-01-31T10:00:00+01:00`. A time that has passed sends it now.',
    )
    .optional(),
  expiresAt: instant()
    .describe('A time in the same form as `sendAt`. A mail that is not sent by then fails as `expired`.')
    .optional(),
  attachments: atMost(LIMITS.attachments, 'attachments', z.array(attachment, 'must be a list')).optional(),
}

export const sendRequest = fields(sendShape)
export type SendRequest = z.output<typeof sendRequest>

/** Returns what is compared under an idempotency key. A type's parameters are left out, as in the keys already stored. */
export function identityOf(request: SendRequest): object {
  const attachments = request.attachments?.map((file) => ({ ...file, contentType: file.contentType?.contentType }))
  const [to, cc, bcc, replyTo] = [request.to, request.cc, request.bcc, request.replyTo].map((list) =>
    list?.map(fingerprintOf),
  )
  return { ...request, from: request.from && fingerprintOf(request.from), to, cc, bcc, replyTo, attachments }
}

/** The fields that several mails of one request share. They are validated once, and not for each mail. */
export const sharedFields = fields({ ...sendShape, to: sendShape.to.optional() })

export const batchEntry = fields({ ...sendShape, idempotencyKey: idempotencyKey.optional() })

/** Entries are checked one by one against `batchEntry`, so that a bad one spoils no other. */
export const batchRequest = fields({
  messages: atMost(LIMITS.batchMessages, 'messages', z.array(z.unknown(), 'must be a list of at least one message')),
})

export const renderRequest = fields({
  template,
  data: data.optional(),
  locale: locale.optional(),
  brand: brand.optional(),
  topic: topicName.optional(),
})
