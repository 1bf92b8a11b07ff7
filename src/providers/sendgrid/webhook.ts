import type { EventType } from '../../message/event.ts'
import type { WebhookRequest } from '../contract.ts'
import { providerEvent } from '../http/provider-event.ts'
import { MAIL_ID_TAG } from '../http/tags.ts'
import { asFields, asList, asText, parseJson } from '../http/untrusted.ts'
import { isSigned } from './signature.ts'

const TYPES = new Map<unknown, EventType>([
  ['processed', 'sent'],
  ['deferred', 'deferred'],
  ['delivered', 'delivered'],
  ['spamreport', 'complained'],
  ['dropped', 'dropped'],
  ['open', 'opened'],
  ['click', 'clicked'],
  ['unsubscribe', 'unsubscribed'],
  ['group_unsubscribe', 'unsubscribed'],
])

export async function readWebhook(request: WebhookRequest, secrets: string[]) {
  if (!(await isSigned(request, secrets))) return null
  return asList(parseJson(request.body))
    .map(asFields)
    .flatMap((item) => {
      // The bounce types "blocked" and "expired" say nothing against the address.
      const label = (item.type ?? 'bounce') === 'bounce' ? 'hard' : 'soft'
      return providerEvent(
        {
          id: item.sg_event_id,
          type: item.event === 'bounce' ? { label, reply: [item.reason], status: item.status } : TYPES.get(item.event),
          at: item.timestamp,
          // The send's X-Message-Id, followed by a dotted suffix.
          providerMessageId: asText(item.sg_message_id).split('.', 1)[0],
          messageId: item[MAIL_ID_TAG],
          recipient: item.email,
          details: [item.reason, item.response],
        },
        request.now,
      )
    })
}
