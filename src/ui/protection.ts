import type { MiddlewareHandler } from 'hono'
import { Problem } from '../http/problem.ts'

const SHARED = "default-src 'none'; script-src 'self'; connect-src 'self'; frame-src 'self'; form-action 'self'"
const OWN_PAGE = `${SHARED}; base-uri 'none'; frame-ancestors 'none'`

export const POLICIES = {
  page: `${OWN_PAGE}; style-src 'self'; img-src 'self'`,
  /** A `srcdoc` frame inherits its page's policy, and a template needs its own styles, images and fonts. */
  studio: `${OWN_PAGE}; style-src 'self' 'unsafe-inline' https:; img-src * data:; font-src https: data:`,
  download: "default-src 'none'; sandbox",
}

/** The sandbox of a mail's frame allows no scripts, forms or origin. It only lets a link open in a new tab. */
export const SANDBOX = 'allow-popups allow-popups-to-escape-sandbox'

/** The sandbox is repeated here, for a mail that is opened outside its frame. */
export const mailPolicy = (remoteImages: boolean) =>
  `sandbox ${SANDBOX}; default-src 'none'; style-src 'unsafe-inline'; img-src data:${remoteImages ? ' https: http:' : ''}; ` +
  "form-action 'none'; frame-ancestors 'self'"

const HEADERS = {
  'content-security-policy': POLICIES.page,
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'x-dns-prefetch-control': 'off',
  // With `no-referrer`, browsers send `Origin: null` with a form.
  'referrer-policy': 'same-origin',
}

/** Gives each response the strict headers that it has not set itself. */
export const strictHeaders: MiddlewareHandler = async (c, next) => {
  await next()
  for (const [name, value] of Object.entries(HEADERS)) if (!c.res.headers.has(name)) c.res.headers.set(name, value)
}

/** Refuses an action that another origin's page asks for. A request with neither header comes from no browser. */
export const sameOriginActions: MiddlewareHandler = (c, next) => {
  if (c.req.method !== 'POST') return next()
  const site = c.req.header('sec-fetch-site')
  const origin = c.req.header('origin')
  const host = (c.req.header('host') ?? new URL(c.req.url).host).toLowerCase()
  // The browser's own verdict comes first, since a proxy may have rewritten Host.
  const own = site ? site === 'same-origin' : !origin || (URL.canParse(origin) && new URL(origin).host === host)
  if (own) return next()
  throw new Problem(403, 'foreign_origin', "This form was posted by a page of another origin. Use Postern's own page.")
}
