import { webCryptography } from '../../base/cryptography.ts'
import { isFresh, signedByAny, toHex, utf8 } from '../../base/signing.ts'
import type { EventType } from '../../message/event.ts'
import { HOUR_MS } from '../capabilities.ts'
import type { WebhookRequest, WebhookToken } from '../contract.ts'
import { type FoundEvent, providerEvent } from '../http/provider-event.ts'
import { MAIL_ID_TAG } from '../http/tags.ts'
import { asFields, asId, asText, type Fields, parseJson } from '../http/untrusted.ts'
import { bareId } from './replies.ts'

/** Mailgun retries for 8 hours, and does not promise to sign anew. */
const MAX_AGE_MS = 12 * HOUR_MS

const TYPES = new Map<unknown, EventType>([
  ['accepted', 'sent'],
  ['rejected', 'dropped'],
  ['delivered', 'delivered'],
  ['complained', 'complained'],
  ['opened', 'opened'],
  ['clicked', 'clicked'],
  ['unsubscribed', 'unsubscribed'],
])

export function checkWebhookSecret(secret: string): string | undefined {
  if (/^\S+$/.test(secret)) return undefined
  return "holds a space. Copy the HTTP webhook signing key from Mailgun; it is not the API's key."
}

function typeOfFailure({ severity, reason }: Fields, status: Fields): FoundEvent['type'] {
  if (severity !== 'permanent') return 'deferred'
  if (asText(reason).startsWith('suppress-')) return 'dropped'
  const reply = [status.message, status.description]
  return { label: reason === 'bounce' ? 'hard' : 'soft', reply, status: status['enhanced-code'] }
}

function signatureOf(post: Fields) {
  const { timestamp, token, signature, 'parent-signature': ofParent } = asFields(post.signature)
  const seconds = typeof timestamp === 'number' ? `${timestamp}` : asText(timestamp)
  return { seconds, token: asId(token), given: [signature, ofParent].map(asText) }
}

export function webhookToken({ body }: WebhookRequest): WebhookToken {
  const { seconds, token } = signatureOf(asFields(parseJson(body)))
  return { value: token ?? '', expiresAt: Number(seconds) * 1000 + MAX_AGE_MS }
}

export async function readWebhook({ body, now, cryptography = webCryptography }: WebhookRequest, secrets: string[]) {
  const post = asFields(parseJson(body))
  const { seconds, token, given } = signatureOf(post)
  if (!token || !isFresh(seconds, now, MAX_AGE_MS)) return null
  const sign = async (secret: string) => toHex(await cryptography.hmacSha256(utf8(secret), utf8(seconds + token)))
  if (!(await signedByAny(given, secrets, sign))) return null

  const event = asFields(post['event-data'])
  const status = asFields(event['delivery-status'])
  return providerEvent(
    {
      // Its id is unique only within a day.
      id: asId(event.id) && typeof event.timestamp === 'number' ? `${event.id}:${event.timestamp}` : undefined,
      type: event.event === 'failed' ? typeOfFailure(event, status) : TYPES.get(event.event),
      at: event.timestamp,
      providerMessageId: bareId(asFields(asFields(event.message).headers)['message-id']),
      messageId: asFields(event['user-variables'])[MAIL_ID_TAG],
      recipient: event.recipient,
      details: [status.message, status.description, asFields(event.reject).reason],
    },
    now,
  )
}
