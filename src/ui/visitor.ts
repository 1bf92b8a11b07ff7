import type { Context } from 'hono'
import { isWithin, type Network, parseAddress } from '../settings/networks.ts'

/**
 * Who is asking, for counting sign-ins. The Node server tells the socket's address; Cloudflare sets a header, which
 * elsewhere anyone could. Each trusted proxy adds the one before it to `X-Forwarded-For`, and what stands further left
 * may be made up. One IPv6 network counts as one visitor, since it has addresses without end.
 */
export function visitorOf(c: Context, trusted: Network[]): string {
  const hops = c.req.header('x-forwarded-for')?.split(',') ?? []
  let address = parseAddress(c.env?.incoming?.socket?.remoteAddress ?? c.req.header('cf-connecting-ip') ?? '')
  while (address !== undefined && isWithin(trusted, address)) {
    const before = parseAddress(hops.pop() ?? '')
    if (before === undefined) break
    address = before
  }
  return String(address === undefined || address >> 32n === 0xffffn ? address : address >> 64n)
}
