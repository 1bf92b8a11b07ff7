import type { EventType, ProviderEvent } from '../../message/event.ts'
import { WebhookMisconfigured, type WebhookRequest } from '../contract.ts'
import { isUntriedBySes, readSesBounce } from '../http/bounce.ts'
import { type FoundEvent, providerEvent } from '../http/provider-event.ts'
import { MAIL_ID_TAG } from '../http/tags.ts'
import { asFields, asId, asList, asText, type Fields, parseJson } from '../http/untrusted.ts'
import type { createSns } from './sns.ts'

interface Reading {
  /** The field of the notification that describes this type of event. */
  part: string
  /** The field in that part that lists the recipients. If `undefined`, the event is about all of the mail's recipients. */
  recipients?: string
  type(part: Fields, recipient: Fields): FoundEvent['type']
}

const bounceType = (bounce: Fields, { diagnosticCode, status }: Fields) =>
  readSesBounce(bounce, { reply: [diagnosticCode], status })

function complaintType({ complaintFeedbackType, complaintSubType }: Fields): EventType | undefined {
  if (complaintFeedbackType === 'not-spam') return undefined
  return isUntriedBySes(complaintSubType) ? 'dropped' : 'complained'
}

const READINGS = new Map<unknown, Reading>([
  ['Send', { part: 'send', type: () => 'sent' }],
  ['Delivery', { part: 'delivery', recipients: 'recipients', type: () => 'delivered' }],
  ['DeliveryDelay', { part: 'deliveryDelay', recipients: 'delayedRecipients', type: () => 'deferred' }],
  ['Bounce', { part: 'bounce', recipients: 'bouncedRecipients', type: bounceType }],
  ['Complaint', { part: 'complaint', recipients: 'complainedRecipients', type: complaintType }],
  ['Reject', { part: 'reject', type: () => 'failed' }],
  ['Rendering Failure', { part: 'failure', type: () => 'failed' }],
  ['Open', { part: 'open', recipients: 'none', type: () => 'opened' }],
  ['Click', { part: 'click', recipients: 'none', type: () => 'clicked' }],
])

function eventsOf(notification: Fields, now: number): ProviderEvent[] {
  const event = asFields(parseJson(asText(notification.Message)))
  const reading = READINGS.get(event.eventType ?? event.notificationType)
  if (!reading) return []
  const [mail, part] = [asFields(event.mail), asFields(event[reading.part])]
  const named = asList(reading.recipients ? part[reading.recipients] : mail.destination)
  // A complaint lists everyone at the complainer's domain, and the others must not be suppressed for it.
  const recipients =
    !named.length || (reading.type(part, {}) === 'complained' && named.length > 1) ? [undefined] : named
  const id = asId(notification.MessageId)
  return recipients.flatMap((recipient, index) => {
    const { emailAddress = recipient, diagnosticCode } = asFields(recipient)
    const said = [diagnosticCode, part.smtpResponse, part.reason, part.errorMessage]
    return providerEvent(
      {
        id: id && index ? `${id}:${index}` : id,
        type: reading.type(part, asFields(recipient)),
        at: part.timestamp ?? mail.timestamp,
        providerMessageId: mail.messageId,
        messageId: asList(asFields(mail.tags)[MAIL_ID_TAG])[0],
        recipient: emailAddress,
        details: [said.find(asText) ?? part.bounceSubType ?? part.complaintSubType ?? part.delayType],
      },
      now,
    )
  })
}

export async function readWebhook({ body, headers, now }: WebhookRequest, sns: ReturnType<typeof createSns>) {
  if (headers.get('x-amz-sns-rawdelivery')?.toLowerCase() === 'true') {
    throw new WebhookMisconfigured(
      'The SNS subscription has raw message delivery on, so its events cannot be verified. Turn off "Enable raw message delivery" (RawMessageDelivery) in the subscription.',
    )
  }
  const message = asFields(parseJson(body))
  if (!(await sns.isGenuine(message))) return null
  if (message.Type === 'SubscriptionConfirmation') return (await sns.confirm(message)) ? [] : null
  return message.Type === 'Notification' ? eventsOf(message, now) : []
}
