import { html } from 'hono/html'
import type { Pause } from '../delivery/safeguards/pauses.ts'
import type { Staff } from '../http/context.ts'
import { may } from '../http/staff/roles.ts'
import type { Settings } from '../settings/settings.ts'
import type { Script } from './assets.ts'
import { basePathOf } from './base-path.ts'
import { current, type Html, hidden, time } from './parts.ts'
import type { PageContext } from './request.ts'
import { visitorOf } from './session.ts'

interface PageContent {
  title: string
  body: Html
  script?: Script
  /** The body fills the window and lays itself out. */
  wide?: boolean
}

/** Whether all mail stays in the local inbox, so that none is really sent. */
export const isInboxOnly = ({ providers }: Settings) => providers.order.join() === 'inbox'

/** The menu. Whoever is not signed in sees the admin's, whose links lead to the sign-in form. */
const sectionsOf = (settings: Settings, staff?: Staff) =>
  Object.entries({
    '/dashboard': 'Overview',
    '/dashboard/messages': isInboxOnly(settings) ? 'Inbox' : 'Messages',
    '/dashboard/rates': 'Rates',
    '/dashboard/suppressions': 'Suppressions',
    '/dashboard/safeguards': 'Safeguards',
    '/dashboard/stripe': 'Stripe',
    '/dashboard/audit': 'Audit',
    ...(settings.previews && { '/preview': 'Templates' }),
    '/docs': 'API',
  }).filter(([path]) => !staff || !path.startsWith('/dashboard') || may(staff, `GET ${path}`))

/** Only staff see the pauses. Errors are ignored, since the page that reports a failed store must still open. */
async function visitorAndPauses(c: PageContext): Promise<{ staff?: Staff; pauses: Pause[] }> {
  const staff = await visitorOf(c).catch(() => undefined)
  const standing = staff && (await c.env.services.pauses.standing().catch(() => undefined))
  return { staff, pauses: [...(standing?.values() ?? [])] }
}

function pauseBanner({ caller, template, brand, reason, since }: Pause, mayResume: boolean) {
  const words = [template, 'mail', brand && `of the brand ${brand}`, caller && `from ${caller}`].filter(Boolean)
  const scope = words.length > 1 ? words.join(' ') : 'all mail'
  return html`<form class="paused warn" role="status" method="post" action="/dashboard/resume">
    <span><strong>Delivery of ${scope} is paused</strong> since ${time(since)}${mayResume && reason && `: ${reason}`}</span>
    ${mayResume && html`${hidden({ caller, template, brand })}<button aria-label="Resume ${scope}">Resume</button>`}
  </form>`
}

/** Responds with `body` inside the frame that all pages share. */
export async function renderPage(c: PageContext, { title, body, script, wide }: PageContent): Promise<Response> {
  const { settings } = c.env.services
  const { staff, pauses } = await visitorAndPauses(c)
  const sections = sectionsOf(settings, staff)
  const mayResume = staff !== undefined && may(staff, 'POST /dashboard/resume')
  // These pages have no entry in the menu, and belong to the list of mail.
  const sectionPath = c.req.path
    .replace(/^\/dashboard\/(?:retry|cancel|people)\b/, '/dashboard/messages')
    .replace('/opt-outs', '/suppressions')
  const [here] = sections.findLast(([path]) => sectionPath.startsWith(path)) ?? []
  return c.html(html`<!doctype html>
<html lang="en" data-base="${basePathOf(settings)}">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <meta name="robots" content="noindex">
  <title>${title} · Postern</title>
  <link rel="icon" href="/ui/icon.svg">
  <link rel="stylesheet" href="/ui/style.css">
  ${script && html`<script type="module" src="/ui/${script}.js"></script>`}
</head>
<body>
  <a class="skip button" href="#main">Skip to the content</a>
  <header class="top">
    <a class="brand" href="/dashboard"><img src="/ui/icon.svg" alt="" width="24" height="24">Postern</a>
    <nav aria-label="Sections">
      ${sections.map(([path, label]) => html`<a href="${path}" ${current(path === here)}>${label}</a>`)}
    </nav>
    <span id="connection" class="connection" role="status"></span>
    ${staff && settings.access.staff.length + settings.access.staffRoles.length > 0 && html`<small title="Role: ${staff.role}">${staff.name}</small>`}
    ${c.get('signedIn') && html`<form method="post" action="/dashboard/sign-out"><button class="quiet">Sign out</button></form>`}
  </header>
  <div id="pauses" data-live>${pauses.map((pause) => pauseBanner(pause, mayResume))}</div>
  <main id="main" class="${wide ? 'wide' : 'page'}">${body}</main>
</body>
</html>`)
}
