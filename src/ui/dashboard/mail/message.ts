import { Hono } from 'hono'
import { html } from 'hono/html'
import { toProblem } from '../../../http/problem.ts'
import { changesByStaff } from '../../../http/staff/audit.ts'
import { viewFor } from '../../../http/staff/disclosure.ts'
import type { MessageView } from '../../../message/view.ts'
import { renderPage } from '../../layout.ts'
import { badge, facts, notice, time } from '../../parts.ts'
import { formOf, link, type PageContext, type PageEnv } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { flags, messagePath, personPath, subjectOf } from '../message-list.ts'
import { ACTIONS, actionsOf, otherAddressForm } from './actions.ts'
import { contentCard, jobOf } from './content.ts'
import { timeline } from './timeline.ts'

function state(message: MessageView, { buttons, notices }: Awaited<ReturnType<typeof actionsOf>>) {
  const { status, error, provider, possibleDuplicate, outcomeUnknown, warnings } = message
  const unknown =
    error?.code !== 'restored' &&
    `${provider ?? 'The provider'} gave no clear answer, so this mail may have gone out. A repeat goes to the same provider, under the same idempotency key if it takes one.`
  return html`<div class="stack" id="state" data-live>
    <header class="heading"><h1>${subjectOf(message)}</h1>${badge(status)}${flags(message)}
      <div class="actions end">${buttons}</div>
    </header>
    ${notices}
    ${status === 'suppressed' && !notices.length && notice('warn', message.recipients[0]?.detail ?? 'It was not sent.')}
    ${error && notice(status === 'failed' ? 'bad' : 'warn', html`<code>${error.code}</code> ${error.message}`)}
    ${outcomeUnknown && unknown && notice('warn', unknown)}
    ${possibleDuplicate && notice('warn', 'It was repeated where no idempotency key covered it, so it may have arrived twice.')}
    ${warnings.map((warning) => notice('warn', warning))}
  </div>`
}

const person = (email: string) => html`<a href="${personPath(email)}">${email}</a> `
const otherMail = (id: string) => html`<div><a href="${messagePath(id)}"><code>${id}</code></a></div>`

/** Lists each recipient's status. With one recipient, the mail's own status says it all. */
const recipients = ({ recipients: all }: MessageView) =>
  all.length > 1 &&
  html`<ul class="stack">${all.map(
    ({ email, status, detail }) =>
      html`<li>${person(email)} ${badge(status)}${detail && html`<br><small>${detail}</small>`}</li>`,
  )}</ul>`

const SOURCES = {
  api: "Postern's API",
  smtp: 'SMTP',
  resend: 'The Resend API',
  sendgrid: 'The SendGrid API',
  stripe: 'A Stripe event',
}

function details(c: PageContext, message: MessageView) {
  const search = (name: string, value: string | null) =>
    value && html`<a href="${link('/dashboard/messages', { [name]: value })}">${value}</a> `
  const tags = Object.entries(message.tags).map(([name, value]) =>
    staffOf(c).admin ? search('tag', `${name}:${value}`) : html`${name}:${value} `,
  )
  const mono = (text: string | null) => text && html`<code>${text}</code>`
  return facts({
    Id: mono(message.id),
    To: html`${message.to.map(person)}`,
    From: message.from,
    Recipients: recipients(message),
    Template: search('template', message.template),
    Brand: search('brand', message.brand),
    Topic: search('topic', message.topic),
    'A copy of': message.resendOf && otherMail(message.resendOf),
    'Sent again as': message.resentAs.length > 0 && html`${message.resentAs.map(otherMail)}`,
    Caller: search('caller', message.caller),
    'Came in by': SOURCES[message.via],
    Tags: tags.length > 0 && html`${tags}`,
    Priority: message.priority,
    'Send at': message.sendAt && time(message.sendAt),
    Expires: message.expiresAt && time(message.expiresAt),
    'May go by': message.providers?.join(', '),
    Provider: message.provider,
    'Its id': mono(message.providerMessageId),
    Request: mono(message.requestId),
  })
}

async function show(c: PageContext, refusal?: string) {
  const { services } = c.env
  const job = await jobOf(c)
  const message = await viewFor(services, staffOf(c), job)
  // The page's script polls with `x-live`, and has no use for a body that may be megabytes.
  const content = !c.req.header('x-live') && (await contentCard(c, job))
  const body = html`${refusal && notice('bad', refusal)}${state(message, await actionsOf(c, job, message))}
    ${otherAddressForm(c, job)}
    <div class="split">${content}
      <div class="stack" id="history" data-live>
        <section class="card"><header><h2>Timeline</h2></header>${timeline(message, await changesByStaff(services, job.id))}</section>
        <section class="card"><header><h2>Details</h2></header>${details(c, message)}</section>
      </div>
    </div>`
  // The title stays free of the subject, which a browser would keep in its history.
  return renderPage(c, { title: 'Message', body, script: refusal ? undefined : 'dashboard' })
}

export function messageRoutes() {
  const app = new Hono<PageEnv>().get('/messages/:id', (c) => show(c))
  for (const [name, action] of Object.entries(ACTIONS)) {
    app.post(`/messages/:id/${name}`, async (c) => {
      const job = await jobOf(c)
      try {
        return c.redirect(messagePath(await action(c, job, await formOf(c))), 303)
      } catch (error) {
        const problem = toProblem(error)
        if (problem.status >= 500) throw error
        c.status(problem.status)
        return show(c, problem.message)
      }
    })
  }
  return app
}
