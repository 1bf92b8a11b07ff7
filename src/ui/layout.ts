import { html } from 'hono/html'
import type { Pause } from '../delivery/safeguards/pauses.ts'
import type { Settings } from '../settings/settings.ts'
import type { Script } from './assets.ts'
import { basePathOf } from './base-path.ts'
import { current, type Html, hidden, time } from './parts.ts'
import type { PageContext } from './request.ts'
import { isAdmin } from './session.ts'

interface PageContent {
  title: string
  body: Html
  script?: Script
  /** The body fills the window and lays itself out. */
  wide?: boolean
}

/** Whether all mail stays in the local inbox, so that none is really sent. */
export const isInboxOnly = ({ providers }: Settings) => providers.order.join() === 'inbox'

const sectionsOf = (settings: Settings) =>
  Object.entries({
    '/dashboard': 'Overview',
    '/dashboard/messages': isInboxOnly(settings) ? 'Inbox' : 'Messages',
    '/dashboard/rates': 'Rates',
    '/dashboard/suppressions': 'Suppressions',
    '/dashboard/safeguards': 'Safeguards',
    '/dashboard/stripe': 'Stripe',
    ...(settings.previews && { '/preview': 'Templates' }),
    '/docs': 'API',
  })

/** Only the admin sees the pauses. Errors are ignored, since the page that reports a failed store must still open. */
async function visiblePauses(c: PageContext): Promise<Pause[]> {
  try {
    return (await isAdmin(c)) ? [...(await c.env.services.pauses.standing()).values()] : []
  } catch {
    return []
  }
}

function pauseBanner({ caller, template, reason, since }: Pause) {
  const scope =
    caller || template ? `${template ? `${template} mail` : 'mail'}${caller ? ` from ${caller}` : ''}` : 'all mail'
  return html`<form class="paused warn" role="status" method="post" action="/dashboard/resume">
    <span><strong>Delivery of ${scope} is paused</strong> since ${time(since)}${reason && `: ${reason}`}</span>
    ${hidden({ caller, template })}<button aria-label="Resume ${scope}">Resume</button>
  </form>`
}

/** Responds with `body` inside the frame that all pages share. */
export async function renderPage(c: PageContext, { title, body, script, wide }: PageContent): Promise<Response> {
  const { settings } = c.env.services
  const sections = sectionsOf(settings)
  const pauses = await visiblePauses(c)
  const [here] = sections.findLast(([path]) => c.req.path.startsWith(path)) ?? []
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
    ${c.get('signedIn') && html`<form method="post" action="/dashboard/sign-out"><button class="quiet">Sign out</button></form>`}
  </header>
  <div id="pauses" data-live>${pauses.map(pauseBanner)}</div>
  <main id="main" class="${wide ? 'wide' : 'page'}">${body}</main>
</body>
</html>`)
}
