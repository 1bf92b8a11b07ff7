// The bodies that the API answers with. They only describe: the document and the client's types are made from them.
import { z } from 'zod'
import { AUDIT_ACTIONS } from '../../delivery/record/audit.ts'
import { STATUSES } from '../../message/job.ts'
import { PRIORITIES } from '../../message/mail.ts'
import { messageView } from '../../message/view.ts'
import { ROLES } from '../../settings/access.ts'
import { STRIPE_OUTCOMES } from '../../stripe/contract.ts'
import { problemBody } from '../problem.ts'

const time = z.iso.datetime()
const anyObject = z.record(z.string(), z.unknown())

export const page = <Row extends z.ZodType>(row: Row) =>
  z.object({ data: z.array(row), next: z.string().nullable().describe('The `cursor` of the next page, if any.') })

export const messagePage = page(messageView).extend({
  cutShort: z
    .boolean()
    .describe('Given with `q`: whether the search stopped before the page was full. It goes on from `next`.')
    .optional(),
})

export const receipt = z.object({ id: z.string(), status: z.enum(STATUSES), warnings: z.array(z.string()).optional() })

export const batchResults = z.object({
  results: z
    .array(z.union([receipt.extend({ replayed: z.literal(true).optional() }), z.object({ error: problemBody })]))
    .describe('One for each entry, in order.'),
})

const address = z.object({ email: z.string(), name: z.string().optional() })

export const template = z.object({
  name: z.string(),
  description: z.string().optional(),
  schema: anyObject.describe('The JSON Schema of its data.'),
  samples: z.record(z.string(), anyObject),
  locales: z.array(z.string()),
  priority: z.enum(PRIORITIES).optional(),
  providers: z.array(z.string()).optional(),
  topic: z.string().optional(),
  from: address.optional(),
  replyTo: z.array(address).optional(),
  secret: z.boolean().describe('Unless this is `false`, support is shown no content of its mail.').optional(),
  needsTopic: z.literal(true).describe('It shows `unsubscribeUrl`, so its mail needs a topic.').optional(),
  repliesToSupport: z.boolean().describe("Replies go to the brand's support address.").optional(),
})

export const rendered = z.object({
  subject: z.string().describe('Empty for a template that leaves it to the send.'),
  html: z.string(),
  text: z.string(),
  attachments: z
    .array(z.object({ filename: z.string(), content: z.string(), contentType: z.string(), contentId: z.string() }))
    .describe("The template's own images, in base64.")
    .optional(),
  warnings: z.array(z.string()).optional(),
})

export const suppression = z.object({
  email: z.string(),
  reason: z.enum(['bounced', 'complained', 'manual']),
  detail: z.string().nullable(),
  messageId: z.string().nullable(),
  createdAt: time,
})

export const unsubscribe = z.object({
  email: z.string(),
  topic: z.string().describe('`*` is all topics.'),
  brand: z.string().nullable().describe('`null` is the default brand.'),
  source: z.enum(['one_click', 'page', 'complaint', 'api', 'import']),
  createdAt: time,
})

const stripeOutcome = { outcome: z.enum(STRIPE_OUTCOMES), detail: z.string(), messageId: z.string().nullable() }
export const stripeEvent = z.object({ id: z.string(), type: z.string(), receivedAt: time, ...stripeOutcome })
export const stripeReceived = z.object({ received: z.literal(true), ...stripeOutcome })
export const eventsReceived = z.object({ received: z.literal(true), events: z.int() })

export const content = anyObject.describe('The stored mail: addresses, subject, html, text, headers and attachments.')
export const retried = z.object({ retried: z.int(), skipped: z.int() })
export const cancelled = z.object({ cancelled: z.int(), skipped: z.int() })
export const imported = z.object({ added: z.int(), known: z.int() })
const optionalText = z.string().nullable()
export const pause = z.object({
  caller: optionalText,
  template: optionalText,
  brand: optionalText,
  reason: optionalText,
  since: time,
})
export const resumed = z.object({ resumed: z.boolean(), standing: z.array(pause) })
export const erased = z.object({ erased: z.int(), pending: z.int().describe('Still in use; ask again later.') })

export const auditEntry = z.object({
  at: time,
  actor: z.string(),
  role: z.enum(ROLES),
  action: z.enum(AUDIT_ACTIONS),
  target: z.string().describe("A message's id, an address, a filter, or the name of what was exported."),
})

/** Those that the document names and refers to. */
export const NAMED = {
  Message: messageView,
  Receipt: receipt,
  Problem: problemBody,
  Template: template,
  Suppression: suppression,
  Unsubscribe: unsubscribe,
  StripeEvent: stripeEvent,
  AuditEntry: auditEntry,
}
