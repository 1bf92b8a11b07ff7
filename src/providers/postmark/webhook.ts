import { fromBase64, signedByAny } from '../../base/signing.ts'
import type { EventType } from '../../message/event.ts'
import type { WebhookRequest } from '../contract.ts'
import { providerEvent } from '../http/provider-event.ts'
import { MAIL_ID_TAG } from '../http/tags.ts'
import { asFields, parseJson } from '../http/untrusted.ts'

const RECORDS = new Map<unknown, EventType>([
  ['Delivery', 'delivered'],
  ['SpamComplaint', 'complained'],
  ['Open', 'opened'],
  ['Click', 'clicked'],
])

const SOFT = ['SoftBounce', 'DnsError', 'Blocked', 'DMARCPolicy', 'SpamNotification', 'VirusNotification']

/** Out-of-office replies and the like also come as bounces, and are not listed. */
const BOUNCES = new Map<unknown, EventType>([
  ['HardBounce', 'bounced'],
  ['BadEmailAddress', 'bounced'],
  ...SOFT.map((type) => [type, 'soft_bounced'] as const),
  ['Transient', 'deferred'],
  ['ManuallyDeactivated', 'dropped'],
  ['SMTPApiError', 'failed'],
])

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
      type: event.RecordType === 'Bounce' ? BOUNCES.get(event.Type) : RECORDS.get(event.RecordType),
      at: event.DeliveredAt ?? event.BouncedAt ?? event.ReceivedAt,
      providerMessageId: event.MessageID,
      messageId: asFields(event.Metadata)[MAIL_ID_TAG],
      recipient: event.Recipient ?? event.Email,
      details: [event.Name, event.Details],
    },
    now,
  )
}
