import { createKeyring } from '../../http/auth.ts'
import type { AccessSettings } from '../../settings/access.ts'

export const MAX_FAILED_LOGINS = 10
const WINDOW_MS = 60_000
const MAX_ADDRESSES = 10_000

/**
 * Gives the caller whose key `password` is, `'wrong'`, or `'barred'` for an address that has failed too often this minute.
 * A caller who has logged in from that address before is not barred by a neighbour's mistakes.
 */
export function createLogins(access: AccessSettings, now: () => number) {
  const holderOf = createKeyring(access)
  const known = new Set<string>()
  let failures = new Map<string, number>()
  let since = 0

  return (address: string, password: string): { name: string } | 'wrong' | 'barred' => {
    if (access.keyless) return { name: 'local' }
    if (now() - since > WINDOW_MS || failures.size > MAX_ADDRESSES) [failures, since] = [new Map(), now()]
    const caller = holderOf(password)
    const failed = failures.get(address) ?? 0
    if (failed >= MAX_FAILED_LOGINS && !known.has(`${address} ${caller?.name}`)) return 'barred'
    if (known.size > MAX_ADDRESSES) known.clear()
    if (caller) known.add(`${address} ${caller.name}`)
    else failures.set(address, failed + 1)
    return caller ?? 'wrong'
  }
}
