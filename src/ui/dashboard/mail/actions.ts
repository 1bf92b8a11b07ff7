// What a person can do to one mail: retry it, cancel it, send it again, or lift a suppression and send it again.
import { html } from 'hono/html'
import { sha256Hex } from '../../../base/text.ts'
import { whyNotResend } from '../../../delivery/follow-up/resend.ts'
import { optOutOf, optOutReason } from '../../../delivery/safeguards/opt-outs.ts'
import { resendRequest } from '../../../http/queries.ts'
import { mayRedirect, resend } from '../../../http/staff/resend.ts'
import { suppressionFor } from '../../../http/staff/suppressions.ts'
import { addressKey } from '../../../message/address.ts'
import { isWaiting, type Job, recipientsOf } from '../../../message/job.ts'
import { Conflict } from '../../../message/refusals.ts'
import { parseOrThrow } from '../../../message/request/fields.ts'
import type { MessageView } from '../../../message/view.ts'
import type { Suppression } from '../../../store/contract.ts'
import { hidden, notice, time } from '../../parts.ts'
import type { Fields, PageContext } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { duplicateChoice } from '../bulk/retry.ts'
import { messagePath, personPath } from '../message-list.ts'

const WHY_SUPPRESSED = {
  bounced: 'mail to it bounced',
  complained: 'its owner reported a mail as spam',
  manual: 'it was suppressed by hand',
}

export const suppressionWords = ({ reason, detail, createdAt }: Suppression) =>
  html`since ${time(createdAt)}, because ${WHY_SUPPRESSED[reason]}${detail ? `: ${detail}` : '.'}`

/** Finds each recipient that this mail could not reach now, with the reasons. */
async function blockedRecipients(c: PageContext, job: Job) {
  const { store } = c.env.services
  const keys = job.kind === 'mail' && !isWaiting(job.status) ? recipientsOf(job).map(addressKey) : []
  const suppressions = await store.suppressed(keys)
  const optOuts = (job.topic && (await store.optOuts?.of(keys))) || []
  return keys.flatMap((email) => {
    const suppression = suppressions.find((each) => each.email === email)
    const optOut = optOutOf(optOuts, email, job)
    const person = html`<a href="${personPath(email)}">${email}</a>`
    const reasons = [
      suppression && html`<p>${person} gets no mail ${suppressionWords(suppressionFor(staffOf(c), suppression))}</p>`,
      optOut &&
        html`<p>${person} ${optOutReason(optOut)}, since ${time(optOut.createdAt)}. Take that back only if they ask you to.</p>`,
    ]
    return suppression || optOut ? [{ email, reasons }] : []
  })
}

/** A form is for the mail as it was drawn. Each action changes its `version`, which tells a second tap from a new decision. */
const form = (job: Job, action: string, content: unknown, kind = 'actions') =>
  html`<form class="${kind}" method="post" action="${messagePath(job.id)}/${action}">${hidden({ version: `${job.version}` })}${content}</form>`

const canResend = (job: Job) => job.kind === 'mail' && !whyNotResend(job)

/** The buttons beside a mail's subject, and a notice for each suppressed recipient. */
export async function actionsOf(c: PageContext, job: Job, message: MessageView) {
  const { status, outcomeUnknown } = message
  const blocked = await blockedRecipients(c, job)
  const notices = blocked.map(({ email, reasons }) => {
    const button = html`${hidden({ email })}<button class="primary">Allow this address and send again</button>`
    return notice('warn', html`${reasons}${canResend(job) && form(job, 'allow', button)}`)
  })
  const reachesSomeone = blocked.length < message.recipients.length
  const buttons = [
    status === 'failed' &&
      form(job, 'retry', html`${outcomeUnknown && duplicateChoice}<button class="primary">Retry</button>`),
    status === 'queued' &&
      !outcomeUnknown &&
      form(job, 'cancel', html`<button class="danger">Cancel this mail</button>`),
    status !== 'failed' && canResend(job) && reachesSomeone && form(job, 'resend', html`<button>Send again</button>`),
  ]
  return { buttons, notices }
}

/** This form stands outside the live regions, which would wipe what is being typed. */
export const otherAddressForm = (c: PageContext, job: Job) =>
  canResend(job) &&
  mayRedirect(c.env.services, staffOf(c), job) &&
  html`<details><summary>Send it to another address</summary>${form(
    job,
    'resend',
    html`<input name="to" aria-label="Another address" inputmode="email" autocapitalize="off" required><button>Send</button>`,
    'inline',
  )}</details>`

async function sendAgain(c: PageContext, job: Job, { to, version }: Fields, allow = false): Promise<string> {
  const idempotencyKey = version && `dashboard-${job.id}-${await sha256Hex(JSON.stringify([version, to, allow]))}`
  const { requestId, services } = c.env
  const request = { to: parseOrThrow(resendRequest, { to }).to, allow, idempotencyKey, requestId }
  return (await resend(services, staffOf(c), job, request)).id
}

type Action = (c: PageContext, job: Job, fields: Fields) => Promise<string>

/** Each action resolves to the id of the mail to show next. */
export const ACTIONS = {
  cancel: async (c, job) => (await c.env.services.control.cancel(job, staffOf(c))).id,

  async retry(c, job, { version = `${job.version}`, allowDuplicate }) {
    const { control, store } = c.env.services
    // The mail has moved on since the form was drawn, as it has at the second of two taps. The page shows where it is.
    if (Number(version) !== job.version) return job.id
    try {
      await control.retry(job, { allowDuplicate: Boolean(allowDuplicate), actor: staffOf(c) })
    } catch (error) {
      const [now] = error instanceof Conflict ? await store.jobs([job.id]) : []
      if (!now || now.version === job.version) throw error
    }
    return job.id
  },

  resend: (c, job, fields) => sendAgain(c, job, fields),

  // The copy of a shared mail goes only to the allowed address, since the other recipients have had theirs.
  allow: (c, job, { email, version }) =>
    sendAgain(c, job, { to: recipientsOf(job).length > 1 ? email : undefined, version }, true),
} satisfies Record<string, Action>
