import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import type { Job } from '../../message/job.ts'
import { Conflict } from '../../message/refusals.ts'
import type { MessageView } from '../../message/view.ts'
import { renderPage } from '../layout.ts'
import { badge, facts, notice, time } from '../parts.ts'
import { formOf, link, type PageContext, type PageEnv, queryOf } from '../request.ts'
import { duplicateChoice } from './bulk.ts'
import { contentCard, jobOf } from './content.ts'
import { flags, messagePath, subjectOf } from './message-list.ts'
import { timeline } from './timeline.ts'

function state(message: MessageView) {
  const { id, status, error, provider, possibleDuplicate, outcomeUnknown, warnings } = message
  const action = (name: string, content: unknown) =>
    html`<form class="actions end" method="post" action="${messagePath(id)}/${name}">${content}</form>`
  const unknown =
    error?.code !== 'restored' &&
    `${provider ?? 'The provider'} gave no clear answer, so this mail may have gone out. A repeat goes to the same provider, under the same idempotency key if it takes one.`
  return html`<div class="stack" id="state" data-live>
    <header class="heading"><h1>${subjectOf(message)}</h1>${badge(status)}${flags(message)}
      ${status === 'failed' && action('retry', html`${outcomeUnknown && duplicateChoice}<button class="primary">Retry</button>`)}
      ${status === 'queued' && !outcomeUnknown && action('cancel', html`<button class="danger">Cancel this mail</button>`)}
    </header>
    ${error && notice(status === 'failed' ? 'bad' : 'warn', html`<code>${error.code}</code> ${error.message}`)}
    ${outcomeUnknown && unknown && notice('warn', unknown)}
    ${possibleDuplicate && notice('warn', 'It was repeated where no idempotency key covered it, so it may have arrived twice.')}
    ${warnings.map((warning) => notice('warn', warning))}
  </div>`
}

/** Lists each recipient's status. With one recipient, the mail's own status says it all. */
const recipients = ({ recipients: all }: MessageView) =>
  all.length > 1 &&
  html`<ul class="stack">${all.map(
    ({ email, status, detail }) =>
      html`<li>${email} ${badge(status)}${detail && html`<br><small>${detail}</small>`}</li>`,
  )}</ul>`

const SOURCES = {
  api: "Postern's API",
  smtp: 'SMTP',
  resend: 'The Resend API',
  sendgrid: 'The SendGrid API',
  stripe: 'A Stripe event',
}

function details(message: MessageView) {
  const search = (name: string, value: string | null) =>
    value && html`<a href="${link('/dashboard/messages', { [name]: value })}">${value}</a> `
  const tags = Object.entries(message.tags).map(([name, value]) => search('tag', `${name}:${value}`))
  const mono = (text: string | null) => text && html`<code>${text}</code>`
  return facts({
    Id: mono(message.id),
    To: html`${message.to.map((email) => search('to', email))}`,
    Recipients: recipients(message),
    Template: search('template', message.template),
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

export function messageRoutes(services: Services) {
  const { repository, control } = services

  async function show(c: PageContext, refusal?: string) {
    const job = await jobOf(services, c)
    const message = await repository.view(job)
    // The page's script polls with `x-live`, and has no use for a body that may be megabytes.
    const content = !c.req.header('x-live') && (await contentCard(services, job, queryOf(c)))
    const body = html`${refusal && notice('bad', refusal)}${state(message)}
      <div class="split">${content}
        <div class="stack" id="history" data-live>
          <section class="card"><header><h2>Timeline</h2></header>${timeline(message)}</section>
          <section class="card"><header><h2>Details</h2></header>${details(message)}</section>
        </div>
      </div>`
    // The title stays free of the subject, which a browser would keep in its history.
    return renderPage(c, { title: 'Message', body, script: refusal ? undefined : 'dashboard' })
  }

  async function act(c: PageContext, action: (job: Job) => Promise<Job>) {
    try {
      return c.redirect(messagePath((await action(await jobOf(services, c))).id), 303)
    } catch (error) {
      if (!(error instanceof Conflict)) throw error
      c.status(409)
      return show(c, error.message)
    }
  }

  return new Hono<PageEnv>()
    .get('/messages/:id', (c) => show(c))
    .post('/messages/:id/cancel', (c) => act(c, control.cancel))
    .post('/messages/:id/retry', (c) =>
      act(c, async (job) => control.retry(job, { allowDuplicate: 'allowDuplicate' in (await formOf(c)) })),
    )
}
