import { fromBase64, signedByAny } from '../../base/signing.ts'
import type { EventType } from '../../message/event.ts'
import { statusCodeOf } from '../../message/status-codes.ts'
import type { WebhookRequest } from '../contract.ts'
import type { Bounce } from '../http/bounce.ts'
import { type FoundEvent, providerEvent } from '../http/provider-event.ts'
import { MAIL_ID_TAG } from '../http/tags.ts'
import { asFields, asText, type Fields, parseJson } from '../http/untrusted.ts'

const RECORDS = new Map<unknown, EventType>([
  ['Delivery', 'delivered'],
  ['SpamComplaint', 'complained'],
  ['Open', 'opened'],
  ['Click', 'clicked'],
])

/** Postmark reports all of these as bounces. It does so for out-of-office replies and the like too, which are not listed. */
const LABELS = new Map<unknown, Bounce['label']>([
  ['HardBounce', 'hard'],
  ['BadEmailAddress', 'hard'],
  ...['SoftBounce', 'DnsError', 'Blocked', 'DMARCPolicy'].map((type) => [type, 'soft'] as const),
  // A filter may send these notices about a mail that it has let through.
  ...['SpamNotification', 'VirusNotification'].map((type) => [type, 'unclear'] as const),
])
const OTHER_BOUNCES = new Map<unknown, EventType>([
  ['Transient', 'deferred'],
  ['ManuallyDeactivated', 'dropped'],
  ['SMTPApiError', 'failed'],
  ['TemplateRenderingFailed', 'failed'],
])

function typeOfBounce({ Type, Name, Details }: Fields): FoundEvent['type'] {
  // `Transient` covers both a delay and a mail that was given up, and `Unknown` may be anything.
  const isGivenUp = Name === 'Undeliverable' || statusCodeOf(asText(Details))?.startsWith('5.')
  const label = LABELS.get(Type) ?? ((Type === 'Transient' || Type === 'Unknown') && isGivenUp ? 'soft' : undefined)
  return label ? { label, reply: [Details] } : OTHER_BOUNCES.get(Type)
}

export function checkWebhookSecret(secret: string): string | undefined {
  if (/^(?:[^\s:]*:\S+|[^\s:]+)$/.test(secret)) return undefined
  return "is not user:password, or a password. Copy the webhook's Basic auth credentials from Postmark."
}

/** Postmark signs nothing, so its Basic credentials stand in. A secret with no user name takes any. */
function isLoggedIn(headers: Headers, secrets: string[]): Promise<boolean> {
  const encoded = /^Basic +(\S+)$/i.exec(headers.get('authorization') ?? '')?.[1] ?? ''
  const login = new TextDecoder().decode(fromBase64(encoded))
  const user = login.slice(0, login.indexOf(':') + 1)
  return signedByAny([login], secrets, async (secret) => (secret.includes(':') ? secret : `${user || ':'}${secret}`))
}

export async function readWebhook({ body, headers, now }: WebhookRequest, secrets: string[]) {
  if (!(await isLoggedIn(headers, secrets))) return null
  const event = asFields(parseJson(body))
  return providerEvent(
    {
      // Only bounces and complaints have one, so each event is known by what it says.
      id: undefined,
      type: event.RecordType === 'Bounce' ? typeOfBounce(event) : RECORDS.get(event.RecordType),
      at: event.DeliveredAt ?? event.BouncedAt ?? event.ReceivedAt,
      providerMessageId: event.MessageID,
      messageId: asFields(event.Metadata)[MAIL_ID_TAG],
      recipient: event.Recipient ?? event.Email,
      details: [event.Name, event.Details],
    },
    now,
  )
}
