import { webCryptography } from '../../base/cryptography.ts'
import { isFresh, signedByAny, signedContent, toHex, utf8 } from '../../base/signing.ts'
import type { EventType } from '../../message/event.ts'
import type { WebhookRequest } from '../contract.ts'
import { providerEvent } from '../http/provider-event.ts'
import { asFields, asText, parseJson } from '../http/untrusted.ts'

const TYPES = new Map<unknown, EventType>([
  ['email.sent', 'sent'],
  ['email.delivery_delayed', 'deferred'],
  ['email.delivered', 'delivered'],
  ['email.bounced', 'bounced'],
  ['email.complained', 'complained'],
  ['email.failed', 'failed'],
  ['email.opened', 'opened'],
  ['email.clicked', 'clicked'],
  ['email.unsubscribed', 'unsubscribed'],
])

export function checkWebhookSecret(secret: string): string | undefined {
  if (/^\S+$/.test(secret)) return undefined
  return 'is empty or holds a space. Copy the whole signing secret from Sequenzy, "whsec_" included.'
}

/** Unlike Resend's, the key is the whole secret as text, and the digest is in hex. */
async function sign(
  secret: string,
  timestamp: string,
  body: Uint8Array,
  cryptography = webCryptography,
): Promise<string> {
  const digest = await cryptography.hmacSha256(utf8(secret), signedContent(`v1:${timestamp}:`, body))
  return `v1=${toHex(digest)}`
}

export async function readWebhook({ body, headers, now, cryptography }: WebhookRequest, secrets: string[]) {
  const timestamp = headers.get('x-sequenzy-timestamp') ?? ''
  const entries = headers.get('x-sequenzy-signature')?.split(',')
  if (!entries || !isFresh(timestamp, now)) return null
  const given = entries.map((entry) => entry.trim().toLowerCase())
  if (!(await signedByAny(given, secrets.filter(Boolean), (secret) => sign(secret, timestamp, body, cryptography))))
    return null

  // The event's id and type also come as headers, but those are not signed.
  const event = asFields(parseJson(body))
  const data = asFields(event.data)
  const type = TYPES.get(event.type)
  // The field's name is not documented. A bounce with no label counts as hard.
  const bounceType = asText(data.bounce_type ?? data.bounceType)
  // Sequenzy does not tell automatic replies from other soft bounces.
  const label = /^(transient|soft|temporary|undetermined)/i.test(bounceType) ? 'unclear' : 'hard'
  return providerEvent(
    {
      id: event.id,
      type: type === 'bounced' ? { label, reply: [data.reason, data.error] } : type,
      at: event.created_at,
      providerMessageId: data.email_send_id,
      recipient: data.recipient,
      details: [bounceType, data.reason, data.error],
    },
    now,
  )
}
