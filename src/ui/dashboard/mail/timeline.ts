import { html } from 'hono/html'
import type { MessageView } from '../../../message/view.ts'
import { label, number } from '../../format.ts'
import { type Tone, time, toneOf } from '../../parts.ts'

interface Step {
  at: string
  tone: Tone
  title: string
  note?: string | null
  /** The provider's own words. */
  words?: string | null
}

/** The last step gives the message's current status, unless an attempt or event says it already. */
function ending({ status, error, updatedAt, nextAttemptAt, attempts }: MessageView): Step[] {
  if (status === 'queued' && nextAttemptAt) return [{ at: nextAttemptAt, tone: 'plain', title: 'Next attempt due' }]
  if (!['sending', 'failed', 'cancelled'].includes(status)) return []
  const words = error?.message === attempts.at(-1)?.error?.message ? null : error?.message
  return [{ at: updatedAt, tone: toneOf(status), title: label(status), note: error?.code, words }]
}

const DONE_BY: Record<string, string> = {
  retry: 'Retried',
  cancel: 'Cancelled',
  reschedule: 'Rescheduled',
  resend: 'Resent',
}

/** A message's attempts and events and what staff did to it, oldest first. */
export function timeline(message: MessageView, changes: { at: string; actor: string; action: string }[]) {
  const byStaff = changes.map(
    ({ at, actor, action }): Step => ({
      at,
      tone: 'plain',
      title: `${DONE_BY[action] ?? label(action)} by ${actor}`,
    }),
  )
  const attempts = message.attempts.map(
    ({ number: nth, provider, startedAt, durationMs, error }): Step => ({
      at: startedAt,
      tone: error ? (error.retryable ? 'warn' : 'bad') : 'good',
      title: error ? `${provider}: ${error.code}` : `Accepted by ${provider}`,
      note: `attempt ${nth}, ${number(Math.round(durationMs))} ms`,
      words: error?.message,
    }),
  )
  const events = message.events.map(
    ({ type, at, recipient, detail }): Step => ({
      at,
      tone: toneOf(type),
      title: label(type),
      note: recipient,
      words: detail,
    }),
  )
  const steps: Step[] = [
    { at: message.createdAt, tone: 'busy', title: 'Accepted', note: `from ${message.caller}` },
    ...[...attempts, ...events, ...byStaff].sort((a, b) => a.at.localeCompare(b.at)),
    ...ending(message),
  ]
  return html`<ol class="timeline">${steps.map(
    ({ at, tone, title, note, words }) => html`<li class="${tone}"><strong>${title}</strong>
      <small>${time(at)}${note && ` · ${note}`}</small>${words && html`<blockquote>${words}</blockquote>`}</li>`,
  )}</ol>`
}
