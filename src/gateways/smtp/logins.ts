import { createKeyring } from '../../http/auth.ts'
import type { AccessSettings } from '../../settings/access.ts'

type Keys = { readonly access: AccessSettings }

const MAX_FAILED_LOGINS = 10
const WINDOW_MS = 60_000
const MAX_ADDRESSES = 10_000

/** Finds who may send with this key. The settings are read at each call, since a reload may replace the keys. */
export const senderOf = ({ access }: Keys, key: string): { name: string } | undefined =>
  access.keyless ? { name: 'local' } : createKeyring(access)(key)

/**
 * Returns a function that checks a login. It answers with the key's caller, `'wrong'`, or `'barred'` when the IP address has
 * failed too often this minute. A caller that has logged in from that address before is not barred by others' failures.
 */
export function createLogins(settings: Keys, now: () => number) {
  const known = new Set<string>()
  let failures = new Map<string, number>()
  let since = 0

  return (address: string, password: string): { name: string } | 'wrong' | 'barred' => {
    if (now() - since > WINDOW_MS || failures.size > MAX_ADDRESSES) [failures, since] = [new Map(), now()]
    const caller = senderOf(settings, password)
    const failed = failures.get(address) ?? 0
    if (failed >= MAX_FAILED_LOGINS && !known.has(`${address} ${caller?.name}`)) return 'barred'
    if (known.size > MAX_ADDRESSES) known.clear()
    if (caller) known.add(`${address} ${caller.name}`)
    else failures.set(address, failed + 1)
    return caller ?? 'wrong'
  }
}
