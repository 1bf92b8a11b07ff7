import { Hono } from 'hono'
import { html } from 'hono/html'
import { matchedRoutes } from 'hono/route'
import type { Services, Staff } from '../../http/context.ts'
import { checkRole } from '../../http/staff/roles.ts'
import { renderPage } from '../layout.ts'
import { hidden, notice } from '../parts.ts'
import { proxiedName } from '../proxy-sign-in.ts'
import { formOf, type PageContext, type PageEnv } from '../request.ts'
import { signIn, signOut, visitorOf } from '../session.ts'

/** A sign-in may redirect only to one of our own pages, never to another site. */
const ownPage = (path = '') => (/^\/(?:dashboard|preview)(?:[/?][!-~]*)?$/.test(path) ? path : '/dashboard')

const switchedOff = html`<div class="card narrow"><h1>The dashboard is off</h1>
  <p>It opens with <code>ADMIN_KEY</code> or a key in <code>STAFF_KEYS</code>, and neither is set. The keys in <code>API_KEYS</code> never open it.</p>
  <p>Set <code>ADMIN_KEY</code> to a long random value, such as the output of <code>openssl rand -hex 32</code>,
  and restart Postern.</p></div>`

const form = (next: string, refused: boolean, hasStaffKeys: boolean) =>
  html`<form class="card narrow" method="post" action="/dashboard/sign-in">
    <h1>Sign in</h1>
    <p class="muted">The dashboard opens with ${hasStaffKeys && 'your staff key, or '}this service's <code>ADMIN_KEY</code>.</p>
    ${refused && notice('bad', hasStaffKeys ? 'That is neither a staff key nor the admin key.' : 'That is not the admin key.')}
    <label>${hasStaffKeys ? 'Key' : 'Admin key'}<input type="password" name="key" autocomplete="current-password" required autofocus></label>
    ${hidden({ next })}
    <button class="primary">Sign in</button>
  </form>`

const proxyNotice = (name: string | undefined, header: string) =>
  html`<div class="card narrow"><h1>${name ? 'You have no role here' : 'Sign in through your proxy'}</h1><p>${
    name
      ? html`You are signed in as ${name}, to whom <code>STAFF_ROLES</code> gives no role. Ask an admin to add you.`
      : html`This request did not come from one of <code>TRUSTED_PROXIES</code> with one name in <code>${header}</code>.`
  }</p></div>`

/** Throws a 403 unless the visitor's role allows each route that matches the request. */
function checkPage(c: PageContext, staff: Staff) {
  for (const { method, path } of matchedRoutes(c)) if (method !== 'ALL') checkRole(staff, `${method} ${path}`)
}

export function signInRoutes({ settings }: Services) {
  function ask(c: PageContext, next?: string, refused = false) {
    const { adminKey, staff = [], staffHeader } = settings.access
    const name = proxiedName(c)
    const keyForm = (adminKey || staff.length > 0) && form(ownPage(next), refused, staff.length > 0)
    const aboutProxy = staffHeader && (name || !keyForm) && proxyNotice(name, staffHeader)
    // A proxy may answer a 401 by signing the person in again, for ever.
    c.status(name ? 403 : 401)
    if (!name) c.header('www-authenticate', 'Bearer')
    return renderPage(c, {
      title: 'Sign in',
      body: keyForm || aboutProxy ? html`${aboutProxy}${keyForm}` : switchedOff,
    })
  }

  return new Hono<PageEnv>()
    .post('/sign-in', async (c) => {
      const { key = '', next } = await formOf(c)
      const admitted = settings.access.keyless || (await signIn(c, key.trim()))
      return admitted ? c.redirect(ownPage(next), 303) : ask(c, next, true)
    })
    .post('/sign-out', async (c) => {
      await signOut(c)
      return c.redirect('/dashboard', 303)
    })
    .use(async (c, next) => {
      const staff = await visitorOf(c)
      if (staff) {
        checkPage(c, staff)
        return next()
      }
      const { pathname, searchParams } = new URL(c.req.url)
      // A key that someone has put in the address is not passed on.
      searchParams.delete('key')
      return ask(c, c.req.method === 'GET' ? pathname + (searchParams.size ? `?${searchParams}` : '') : undefined)
    })
    .get('/sign-in', (c) => c.redirect('/dashboard'))
}
