import { Hono, type MiddlewareHandler } from 'hono'
import { html } from 'hono/html'
import { sha256Hex } from '../../base/text.ts'
import { onlyThisMachine } from '../../http/auth.ts'
import type { Services } from '../../http/context.ts'
import { Problem, toProblem } from '../../http/problem.ts'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { didYouMean } from '../../message/request/invalid-input.ts'
import { sendRequest } from '../../message/request/send-request.ts'
import { isLoopback } from '../../settings/access.ts'
import { messagePath } from '../dashboard/message-list.ts'
import { renderPage } from '../layout.ts'
import { type Html, notice } from '../parts.ts'
import { POLICIES } from '../protection.ts'
import { type Fields, formOf, type PageContext, type PageEnv, queryOf } from '../request.ts'
import { isAdmin } from '../session.ts'
import { gallery } from './gallery.ts'
import { type Preview, parseData, renderPreview } from './preview.ts'
import { compileErrorOf } from './reports.ts'
import { stripePage } from './stripe.ts'
import { brokenWorkspace, workspace } from './workspace.ts'

/** The studio needs no key, so it keeps the guard of a keyless service even when keys are set. */
const fromThisMachine: MiddlewareHandler = (c, next) => {
  try {
    c.header('content-security-policy', POLICIES.studio)
    return onlyThisMachine(c, next)
  } catch {
    throw new Problem(403, 'foreign_origin', 'The studio refuses a foreign Host or Origin. Open it as localhost.')
  }
}

export function studioRoutes(services: Services) {
  const { templates, settings, intake, budget } = services

  function previewOf(c: PageContext, fields: Fields): Preview {
    const name = c.req.param('template') ?? ''
    const info = templates.get(name)
    if (info) return renderPreview(templates, info, fields)
    const names = templates.list().map((each) => each.name)
    throw new Problem(404, 'not_found', `There is no template "${name.slice(0, 100)}".${didYouMean(name, names)}`)
  }

  function show(c: PageContext, fields: Fields, preview = previewOf(c, fields), sent?: Html) {
    const body = workspace(services, preview, fields, sent)
    return renderPage(c, { title: preview.info.name, body, script: 'studio', wide: true })
  }

  async function send(
    c: PageContext,
    { info, json, locale, brand, topic, mail }: Preview,
    { to, sendKey }: Fields,
  ): Promise<Html> {
    // Anyone who can reach the port can forge `Host: localhost`, so on such a HOST the admin must have signed in.
    if (!isLoopback(settings.host) && !(await isAdmin(c))) {
      c.status(401)
      return notice('bad', html`On this HOST a test send needs the admin. <a href="/dashboard">Sign in</a> first.`)
    }
    try {
      const request = parseOrThrow(sendRequest, {
        to,
        subject: mail?.subject === '' ? info.name : undefined,
        template: info.name,
        data: parseData(json),
        locale,
        // Without a name, the caller's first brand in CALLER_BRANDS would be sent, and not the one that is shown.
        brand: brand ?? (templates.brands?.().length ? DEFAULT_BRAND : undefined),
        topic,
      })
      const caller = settings.access.keyless ? 'local' : 'admin'
      const source = { origin: { caller, requestId: c.env.requestId }, reservation: budget.reserve(caller) }
      // A double click posts the same form twice, and under one key that makes one mail.
      const key = sendKey && `studio-${await sha256Hex(JSON.stringify([sendKey, request]))}`
      const idempotency = key ? { key, identity: key } : undefined
      const answer = await intake.acceptOne({ request, idempotency }, source).finally(source.reservation.release)
      return notice('good', html`Queued for ${to}. <a href="${messagePath(answer.id)}">Follow it</a>`)
    } catch (error) {
      const problem = toProblem(error)
      if (problem.status === 500) throw error
      c.status(problem.status)
      return notice('bad', problem.message)
    }
  }

  return new Hono<PageEnv>()
    .use(fromThisMachine)
    .get('/', (c) => renderPage(c, { title: 'Templates', body: gallery(templates, queryOf(c)), script: 'studio' }))
    .get('/-/revision', (c) => c.text(templates.workbench?.revision ?? ''))
    .on(['GET', 'POST'], '/-/stripe', async (c) => {
      const body = await stripePage(services, c.req.method === 'GET' ? queryOf(c) : await formOf(c, 'event'))
      return renderPage(c, { title: 'Try a Stripe event', body })
    })
    .get('/:template{.+}', (c) => {
      const name = c.req.param('template')
      if (templates.get(name) || !compileErrorOf(templates.workbench, name)) return show(c, queryOf(c))
      return renderPage(c, {
        title: name,
        body: brokenWorkspace(templates, name, queryOf(c)),
        script: 'studio',
        wide: true,
      })
    })
    .post('/:template{.+}/send', async (c) => {
      const fields = await formOf(c, 'data')
      const preview = previewOf(c, fields)
      return show(c, fields, preview, await send(c, preview, fields))
    })
    .post('/:template{.+}', async (c) => show(c, await formOf(c, 'data')))
}
