import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../../http/context.ts'
import { findMessages } from '../../../http/find.ts'
import { emailParam, listQuery } from '../../../http/queries.ts'
import { suppressionFor } from '../../../http/staff/suppressions.ts'
import { parseOrThrow } from '../../../message/request/fields.ts'
import { renderPage } from '../../layout.ts'
import { empty, hidden, notice, pager } from '../../parts.ts'
import { type PageEnv, pick, queryOf } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { suppressionWords } from '../mail/actions.ts'
import { messageList, messagePath, personPath } from '../message-list.ts'
import { optOutForm, optOutTable } from './opt-outs.ts'

/** The page of one address: whether it is suppressed, what it has opted out of, and its mail. */
export const personRoutes = (services: Services) =>
  new Hono<PageEnv>().get('/people/:email', async (c) => {
    const { email } = parseOrThrow(emailParam, c.req.param())
    const paging = pick(queryOf(c), ['cursor'])
    const [{ jobs, next }, [stored], optOuts = []] = await Promise.all([
      findMessages(services, staffOf(c), parseOrThrow(listQuery, { ...paging, to: email })),
      services.store.suppressed([email]),
      services.store.optOuts?.of([email]),
    ])
    const suppression = stored && suppressionFor(staffOf(c), stored)
    const returning = hidden({ email, from: 'person' })
    const status = suppression
      ? notice(
          'warn',
          html`<p><strong>Suppressed.</strong> This address gets no mail ${suppressionWords(suppression)}
            ${suppression.messageId && html`<a href="${messagePath(suppression.messageId)}">See that mail</a>`}</p>
            <form class="actions" method="post" action="/dashboard/suppressions/remove">${returning}<button>Allow this address</button></form>`,
        )
      : html`<form class="actions" method="post" action="/dashboard/suppressions">${returning}
          <span>This address is not suppressed.</span><button class="danger">Suppress it</button></form>`
    const mail = jobs.length
      ? await messageList(c, jobs, email)
      : empty('No mail to this address', 'Its records may have passed retention.')
    const body = html`<header class="heading"><h1>${email}</h1></header>
      <div id="suppression" data-live>${status}</div>
      <section class="card flush" id="results" data-live><header><h2>Mail</h2></header>${mail}${pager(personPath(email), paging, next)}</section>
      <section class="card flush" id="opt-outs"><header><h2>Opt-outs</h2>${!optOuts.length && html`<span class="muted">None</span>`}</header>
        ${optOuts.length > 0 && optOutTable(services, optOuts, 'person')}
        <div class="pager">${optOutForm(services, { email, from: 'person' })}</div>
      </section>`
    // The title stays free of the address, as a mail's does of its subject.
    return renderPage(c, { title: 'Person', body, script: 'dashboard' })
  })
