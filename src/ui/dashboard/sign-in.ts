import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { renderPage } from '../layout.ts'
import { hidden, notice } from '../parts.ts'
import { formOf, type PageContext, type PageEnv } from '../request.ts'
import { isAdmin, signIn, signOut } from '../session.ts'

/** A sign-in may redirect only to one of our own pages, never to another site. */
const ownPage = (path = '') => (/^\/(?:dashboard|preview)(?:[/?][!-~]*)?$/.test(path) ? path : '/dashboard')

const switchedOff = html`<div class="card narrow"><h1>The dashboard is off</h1>
  <p>It opens with <code>ADMIN_KEY</code>, which is not set. The keys in <code>API_KEYS</code> never open it.</p>
  <p>Set <code>ADMIN_KEY</code> to a long random value, such as the output of <code>openssl rand -hex 32</code>,
  and restart Postern.</p></div>`

const form = (next: string, refused: boolean) =>
  html`<form class="card narrow" method="post" action="/dashboard/sign-in">
    <h1>Sign in</h1>
    <p class="muted">The dashboard opens with this service's <code>ADMIN_KEY</code>.</p>
    ${refused && notice('bad', 'That is not the admin key.')}
    <label>Admin key<input type="password" name="key" autocomplete="current-password" required autofocus></label>
    ${hidden({ next })}
    <button class="primary">Sign in</button>
  </form>`

export function signInRoutes({ settings: { access } }: Services) {
  function ask(c: PageContext, next?: string, refused = false) {
    c.status(401)
    c.header('www-authenticate', 'Bearer')
    return renderPage(c, { title: 'Sign in', body: access.adminKey ? form(ownPage(next), refused) : switchedOff })
  }

  return new Hono<PageEnv>()
    .post('/sign-in', async (c) => {
      const { key = '', next } = await formOf(c)
      const admitted = access.keyless || (await signIn(c, key.trim()))
      return admitted ? c.redirect(ownPage(next), 303) : ask(c, next, true)
    })
    .post('/sign-out', async (c) => {
      await signOut(c)
      return c.redirect('/dashboard', 303)
    })
    .use(async (c, next) => {
      if (await isAdmin(c)) return next()
      const { pathname, searchParams } = new URL(c.req.url)
      // A key that someone has put in the address is not passed on.
      searchParams.delete('key')
      return ask(c, c.req.method === 'GET' ? pathname + (searchParams.size ? `?${searchParams}` : '') : undefined)
    })
    .get('/sign-in', (c) => c.redirect('/dashboard'))
}
