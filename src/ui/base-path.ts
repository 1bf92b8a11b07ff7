import type { MiddlewareHandler } from 'hono'
import type { Settings } from '../settings/settings.ts'

/** The path that a proxy strips from each request, such as `/mail`; empty when there is none. */
export const basePathOf = ({ publicUrl }: Settings) => (publicUrl ? new URL(publicUrl).pathname.replace(/\/$/, '') : '')

/**
 * Puts `base` before the links of a page, which are written as if it were at the root. Text in a page has its quotes
 * escaped, so only our own attributes match. A stored mail is served under a sandbox, and is left as it is.
 */
export const underBasePath =
  (base: string): MiddlewareHandler =>
  async (c, next) => {
    await next()
    const { headers } = c.res
    const location = headers.get('location')
    if (location?.startsWith('/')) headers.set('location', base + location)
    if (
      !headers.get('content-type')?.startsWith('text/html') ||
      headers.get('content-security-policy')?.includes('sandbox')
    )
      return
    const page = (await c.res.text()).replace(
      / (href|src|action|formaction)="\/(?!\/)/g,
      (_, name) => ` ${name}="${base}/`,
    )
    c.res = new Response(page, c.res)
  }
