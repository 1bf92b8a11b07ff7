import { html } from 'hono/html'
import type { Services } from '../http/context.ts'
import type { Script } from './assets.ts'
import { basePathOf } from './base-path.ts'
import { current, type Html } from './parts.ts'
import { pauseBanner } from './pause-banner.ts'
import type { PageContext } from './request.ts'
import type { Sessions } from './session.ts'

export interface Page {
  title: string
  body: Html
  script?: Script
  /** The body fills the window and lays itself out. */
  wide?: boolean
}
export type Layout = (c: PageContext, page: Page) => Response | Promise<Response>

/** The frame that all pages share. */
export function createLayout({ settings, pauses }: Services, sessions: Sessions): Layout {
  const { previews, providers } = settings
  const sections = Object.entries({
    '/dashboard': 'Overview',
    '/dashboard/messages': providers.order.join() === 'inbox' ? 'Inbox' : 'Messages',
    '/dashboard/rates': 'Rates',
    '/dashboard/suppressions': 'Suppressions',
    '/dashboard/brakes': 'Brakes',
    '/dashboard/stripe': 'Stripe',
    ...(previews && { '/preview': 'Templates' }),
    '/docs': 'API',
  })

  /** Only the admin is shown them. A page that says the store is down must not need it. */
  async function standing(c: PageContext) {
    try {
      return (await sessions.isAdmin(c)) ? [...(await pauses.standing()).values()] : []
    } catch {
      return []
    }
  }

  return async (c, { title, body, script, wide }) => {
    const banner = pauseBanner(await standing(c))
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
  ${banner}
  <main id="main" class="${wide ? 'wide' : 'page'}">${body}</main>
</body>
</html>`)
  }
}
