import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import type { Job } from '../../message/job.ts'
import type { MessageView } from '../../message/view.ts'
import type { Settings } from '../../settings/settings.ts'
import { counted } from '../format.ts'
import { ago, badge, empty, table } from '../parts.ts'

export const messagePath = (id: string) => `/dashboard/messages/${id}`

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

export async function messageList({ repository, clock }: Services, jobs: Job[]) {
  const rows = (await Promise.all(jobs.map(repository.view))).map((message) => {
    const { id, to, cc, bcc, status, error, template, caller, createdAt } = message
    const others = to.length + cc.length + bcc.length - 1
    return html`<tr>
      <td class="who">${to[0]}${others > 0 && html` <small>+${others}</small>`}</td>
      <td class="what"><a class="cover" data-item href="${messagePath(id)}">${subjectOf(message)}</a>
        ${error && html`<small>${error.code}: ${error.message}</small>`}</td>
      <td class="state">${badge(status)}${flags(message)}</td>
      <td class="minor">${template}</td><td class="minor">${caller}</td>
      <td class="when">${ago(Date.parse(createdAt), clock.now())}</td>
    </tr>`
  })
  return table('mail', ['To', 'Subject', 'Status', 'Template', 'Caller', 'Accepted'], rows)
}
