import { isFresh, signedByAny } from '../../base/signing.ts'
import type { EventType } from '../../message/event.ts'
import type { WebhookRequest } from '../contract.ts'
import { readSesBounce } from '../http/bounce.ts'
import { providerEvent } from '../http/provider-event.ts'
import { signStandardWebhook, standardWebhookKey } from '../http/standard-webhooks.ts'
import { asFields, asList, parseJson } from '../http/untrusted.ts'

const TYPES = new Map<unknown, EventType>([
  ['email.sent', 'sent'],
  ['email.delivery_delayed', 'deferred'],
  ['email.delivered', 'delivered'],
  ['email.bounced', 'bounced'],
  ['email.complained', 'complained'],
  ['email.suppressed', 'dropped'],
  ['email.failed', 'failed'],
  ['email.opened', 'opened'],
  ['email.clicked', 'clicked'],
])

export function checkWebhookSecret(secret: string): string | undefined {
  if (standardWebhookKey(secret)) return undefined
  return 'is not "whsec_" followed by base64. Copy the signing secret from the webhook\'s page in Resend.'
}

export async function readWebhook({ body, headers, now, cryptography }: WebhookRequest, secrets: string[]) {
  const id = headers.get('svix-id')
  const timestamp = headers.get('svix-timestamp') ?? ''
  const given = headers.get('svix-signature')?.split(' ')
  if (!id || !given || !isFresh(timestamp, now)) return null
  const sign = (secret: string) => signStandardWebhook({ secret, id, timestamp, body }, cryptography)
  if (!(await signedByAny(given, secrets.filter(standardWebhookKey), sign))) return null

  const event = asFields(parseJson(body))
  const data = asFields(event.data)
  const bounce = asFields(data.bounce)
  const type = TYPES.get(event.type)
  // Resend sends through SES, and passes on its words for a bounce.
  const { type: bounceType = 'Permanent', subType: bounceSubType } = bounce
  const reply = [...asList(bounce.diagnosticCode), bounce.message]
  const to = asList(data.to)
  return providerEvent(
    {
      id,
      type: type === 'bounced' ? readSesBounce({ bounceType, bounceSubType }, { reply }) : type,
      at: event.created_at,
      providerMessageId: data.email_id,
      // Older events list every recipient, whichever one they are about.
      recipient: to.length === 1 ? to[0] : undefined,
      details: [bounce.message, asFields(data.failed).reason, asFields(data.suppressed).message],
    },
    now,
  )
}
