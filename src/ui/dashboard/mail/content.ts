import { Hono } from 'hono'
import { html } from 'hono/html'
import { LIMITS } from '../../../base/limits.ts'
import type { Services } from '../../../http/context.ts'
import { Problem } from '../../../http/problem.ts'
import { contentFor, mayReach, mayReadContent } from '../../../http/staff/disclosure.ts'
import { isId } from '../../../message/id.ts'
import type { Job } from '../../../message/job.ts'
import { type Attachment, formatAddress, type Mail } from '../../../message/mail.ts'
import { size } from '../../format.ts'
import {
  hasRemoteImages,
  type Panes,
  viewPanes,
  viewSwitches,
  withInlineImages,
  withOuterLinks,
  withoutConnections,
} from '../../mail-view.ts'
import { code, empty, facts } from '../../parts.ts'
import { mailPolicy, POLICIES, SANDBOX } from '../../protection.ts'
import { type Fields, link, type PageContext, type PageEnv, pick, queryOf } from '../../request.ts'
import { staffOf } from '../../session.ts'
import { messagePath } from '../message-list.ts'

/** Loads the job whose id is in the request's path, or throws a 404. */
export async function jobOf(c: PageContext): Promise<Job> {
  const id = c.req.param('id') ?? ''
  const [job] = isId(id) ? await c.env.services.store.jobs([id]) : []
  if (job && mayReach(staffOf(c), job)) return job
  throw new Problem(404, 'not_found', 'There is no such message. It may have passed retention, or been erased.')
}

const bytesIn = ({ content }: Attachment) =>
  Math.floor((content.length * 3) / 4) - content.slice(-2).split('=').length + 1

function mailCard(mail: Mail, query: Fields) {
  const path = messagePath(mail.id)
  const source = link(`${path}/html`, pick(query, ['images']))
  const panes: Panes = {
    html: mail.html ? html`<iframe title="The mail" sandbox="${SANDBOX}" src="${source}"></iframe>` : undefined,
    text: mail.text ? code(mail.text) : undefined,
    source: mail.html ? code(mail.html) : undefined,
  }
  const names = (list: Mail['to']) => list.map(formatAddress).join(', ')
  const files = mail.attachments.map(
    (file, index) =>
      html`<a class="button" href="${path}/attachments/${index}" download>${file.filename} <small>${size(bytesIn(file))}</small></a>`,
  )
  const blocked = !query.images && hasRemoteImages(mail.html ?? '')
  return html`<section class="card flush viewer">
    <div class="envelope">${facts({
      From: formatAddress(mail.from),
      To: names(mail.to),
      Cc: names(mail.cc),
      Bcc: names(mail.bcc),
      'Reply to': names(mail.replyTo),
      ...Object.fromEntries(Object.entries(mail.headers).map(([name, value]) => [`${name}:`, value])),
      Attachments: files.length > 0 && html`<div class="actions">${files}</div>`,
    })}</div>
    <div class="toolbar">${viewSwitches(panes, query)}
      ${blocked && html`<span class="end muted">Remote images are blocked. <a href="${path}?images=1">Load them</a></span>`}</div>
    <div class="stage">${viewPanes(panes)}</div>
  </section>`
}

/** A mail with its envelope and attachments, or the payload of another call. */
export async function contentCard(c: PageContext, job: Job) {
  const [{ services }, staff] = [c.env, staffOf(c)]
  if (!mayReadContent(services, staff, job)) {
    return html`<section class="card">${empty('The content is hidden', 'This mail may hold a code or a sign-in link, so only an admin can read it.')}</section>`
  }
  const opened = await contentFor(services, staff, job)
  if (!opened?.ok)
    return html`<section class="card">${empty('Nothing to show', `Its content cannot be opened: ${opened?.reason}.`)}</section>`
  if (job.kind === 'mail') return mailCard(opened.payload, queryOf(c))
  return html`<section class="card">${code(JSON.stringify(opened.payload, null, 2))}</section>`
}

/** Writes `Content-Disposition` as RFC 6266 has it: a plain name for old clients, and the real one percent-encoded. */
function disposition(filename: string): string {
  const utf8 = new TextDecoder().decode(new TextEncoder().encode(filename))
  const encoded = encodeURIComponent(utf8).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)
  return `attachment; filename="${filename.replace(/[^\w. -]/g, '_')}"; filename*=UTF-8''${encoded}`
}

export function contentRoutes(services: Services) {
  async function mailOf(c: PageContext): Promise<Mail> {
    const job = await jobOf(c)
    const opened = job.kind === 'mail' ? await contentFor(services, staffOf(c), job) : undefined
    if (opened?.ok) return opened.payload
    throw new Problem(404, 'content_gone', `This content cannot be shown: ${opened?.reason ?? 'it is not a mail'}.`)
  }

  return new Hono<PageEnv>()
    .get('/messages/:id/html', async (c) => {
      const { html: body = '', attachments } = await mailOf(c)
      const page = withInlineImages(withOuterLinks(withoutConnections(body)), attachments, LIMITS.requestBytes)
      const policy = mailPolicy(Boolean(c.req.query('images')))
      return c.html(page, 200, { 'content-security-policy': policy, 'referrer-policy': 'no-referrer' })
    })
    .get('/messages/:id/attachments/:index', async (c) => {
      const file = (await mailOf(c)).attachments[Number(c.req.param('index'))]
      if (!file) throw new Problem(404, 'not_found', 'There is no such attachment.')
      const binary = atob(file.content)
      const bytes = new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index))
      // Whatever type its sender gave it, a browser must not run it as a page or script of ours.
      return c.body(bytes, 200, {
        'content-type': 'application/octet-stream',
        'content-disposition': disposition(file.filename),
        'content-security-policy': POLICIES.download,
      })
    })
}
