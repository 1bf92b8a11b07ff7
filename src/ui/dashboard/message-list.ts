import { html } from 'hono/html'
import { viewFor } from '../../http/staff/disclosure.ts'
import { addressKey } from '../../message/address.ts'
import type { Job } from '../../message/job.ts'
import type { MessageView } from '../../message/view.ts'
import type { Settings } from '../../settings/settings.ts'
import { counted } from '../format.ts'
import { ago, badge, empty, table } from '../parts.ts'
import type { PageContext } from '../request.ts'
import { staffOf } from '../session.ts'

export const messagePath = (id: string) => `/dashboard/messages/${id}`

export const personPath = (email: string) => `/dashboard/people/${encodeURIComponent(email)}`

export const subjectOf = ({ subject, kind }: MessageView) =>
  subject ?? (kind === 'mail' ? '(subject not stored)' : kind)

export const flags = ({ possibleDuplicate, outcomeUnknown, warnings }: MessageView) => [
  possibleDuplicate && badge('possible duplicate', 'warn'),
  outcomeUnknown && badge('outcome unknown', 'warn'),
  warnings.length > 0 && badge(counted(warnings.length, 'warning'), 'warn'),
]

export const noMailYet = ({ previews }: Settings) =>
  empty(
    'No mail yet',
    html`It appears here as it arrives. Send one with <a href="/docs">POST /send</a>${
      previews && html`, or from the <a href="/preview">studio</a>`
    }.`,
  )

/** The recipient of a shared mail that a search was for. A whole address comes before one that only contains the text. */
function soughtRecipient({ recipients }: MessageView, sought = '') {
  const text = sought.toLowerCase()
  if (!text || recipients.length < 2) return undefined
  return (
    recipients.find(({ email }) => addressKey(email) === text) ??
    recipients.find(({ email }) => addressKey(email).includes(text))
  )
}

/** `sought` is the address, or the part of one, that was searched for. A shared mail then shows that recipient's status. */
export async function messageList(c: PageContext, jobs: Job[], sought?: string) {
  const { services } = c.env
  const rows = (await Promise.all(jobs.map((job) => viewFor(services, staffOf(c), job)))).map((message) => {
    const { id, to, cc, bcc, status, error, template, caller, createdAt } = message
    const recipient = soughtRecipient(message, sought)
    const reason =
      recipient && recipient.status !== status
        ? recipient.detail
        : (recipient?.detail ?? (error && `${error.code}: ${error.message}`))
    const others = to.length + cc.length + bcc.length - 1
    return html`<tr>
      <td class="who">${recipient?.email ?? to[0]}${others > 0 && html` <small>+${others}</small>`}</td>
      <td class="what"><a class="cover" data-item href="${messagePath(id)}">${subjectOf(message)}</a>
        ${reason && html`<small>${reason}</small>`}</td>
      <td class="state">${badge(recipient?.status ?? status)}${flags(message)}</td>
      <td class="minor">${template}${(message.brand || message.topic) && html`<small>${[message.brand, message.topic].filter(Boolean).join(' · ')}</small>`}</td><td class="minor">${caller}</td>
      <td class="when">${ago(Date.parse(createdAt), services.clock.now())}</td>
    </tr>`
  })
  return table('mail', ['To', 'Subject', 'Status', 'Template', 'Caller', 'Accepted'], rows)
}
