import type { Mail } from '../../message/mail.ts'
import type { MessageView } from '../../message/view.ts'

function lastEvent({ status, sendAt, attempts, events }: MessageView, now: number): string {
  if (status === 'cancelled') return 'canceled'
  if (status === 'queued' && !attempts.length && sendAt && Date.parse(sendAt) > now) return 'scheduled'
  if (status === 'sent' && events.at(-1)?.type === 'deferred') return 'delivery_delayed'
  return status === 'sending' ? 'queued' : status
}

/** Shows a message in the form of Resend's email object. `content` is given only for a key that may read it. */
export const toEmail = (message: MessageView, replyTo: string[], now: number, content?: Mail) => ({
  object: 'email',
  id: message.id,
  message_id: message.providerMessageId,
  from: message.from,
  to: message.to,
  cc: message.cc,
  bcc: message.bcc,
  reply_to: replyTo,
  subject: message.subject,
  html: content?.html ?? null,
  text: content?.text ?? null,
  created_at: message.createdAt,
  scheduled_at: message.sendAt,
  last_event: lastEvent(message, now),
  tags: Object.entries(message.tags).map(([name, value]) => ({ name, value })),
  warnings: message.warnings,
})
