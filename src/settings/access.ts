import { didYouMean } from '../message/request/invalid-input.ts'
import { type Network, readNetworks } from './networks.ts'
import type { Reader } from './reader.ts'
import { readStaff, type StaffSettings } from './staff.ts'

export { ROLES, type Role } from './staff.ts'

export interface AccessSettings extends StaffSettings {
  callers: { name: string; key: string }[]
  adminKey?: string
  /** Whether no key of any kind and no `STAFF_HEADER` is set, so that anyone on this machine may do anything. */
  keyless: boolean
  /** Requests a minute for each caller; 0 is no limit. */
  rateLimitPerMinute: number
  /** Proxies whose `X-Forwarded-For` is trusted. */
  trustedProxies: Network[]
}

/** The service uses these caller names itself. */
const RESERVED_NAMES = ['admin', 'stripe', 'local']

export const SHORTEST_KEY = 16

export const callerNames = ({ callers }: AccessSettings) => [
  ...new Set(callers.map(({ name }) => name)),
  ...RESERVED_NAMES,
]

/** Returns a warning for each key that is short enough to guess. */
export const shortKeys = ({ callers, staff, adminKey }: AccessSettings) =>
  [...[...callers, ...staff].map(({ name, key }) => [`The key of "${name}"`, key]), ['ADMIN_KEY', adminKey]]
    .filter(([, key]) => key && key.length < SHORTEST_KEY)
    .map(([what]) => `${what} is short enough to guess.`)

export const isLoopback = (host: string) => /^(?:localhost|127(?:\.\d{1,3}){3}|::1|\[::1\])$/i.test(host)

export function readAccess(read: Reader): AccessSettings {
  const adminKey = read.token('ADMIN_KEY')
  const entries = read.list('API_KEYS')
  const seen = new Set([adminKey])
  const callers = entries.flatMap((entry, index) => {
    const [, name, key] = /^([\w.-]{1,64})\s*:\s*([!-~]+)$/.exec(entry) ?? []
    const reject = (message: string) => read.reject('API_KEYS', `entry ${index + 1} ${message}`) ?? []
    if (!name || !key) return reject('is not name:key. Write it as billing:3f9a…, with commas between entries.')
    if (RESERVED_NAMES.includes(name))
      return reject(`has the name "${name}", which Postern uses itself. Choose another.`)
    if (seen.has(key)) return reject('has the same key as another entry or ADMIN_KEY. Give each its own.')
    seen.add(key)
    return [{ name, key }]
  })
  return {
    callers,
    adminKey,
    ...readStaff(read, { names: [...callers.map(({ name }) => name), ...RESERVED_NAMES], keys: seen }),
    keyless: !adminKey && !entries.length && !read.list('STAFF_KEYS').length && !read.text('STAFF_HEADER'),
    rateLimitPerMinute: read.number('RATE_LIMIT_PER_MINUTE'),
    trustedProxies: readNetworks(read, 'TRUSTED_PROXIES'),
  }
}

/** Reads a list of `caller:value`, which names a caller again for each further value. `parse` reports its own errors. */
export function readByCaller(
  read: Reader,
  setting: string,
  { callers, what }: { callers: string[]; what: string },
  parse: (text: string) => string | undefined,
): Map<string, string[]> {
  const values = new Map<string, string[]>()
  for (const entry of read.list(setting)) {
    const [, caller, text] = /^([^:]+?)\s*:\s*(.+)$/.exec(entry) ?? []
    if (!caller || !text) {
      read.reject(setting, `has "${entry}". Write caller:${what}, and name the caller again for each further one.`)
    } else if (!callers.includes(caller)) {
      read.reject(setting, `names "${caller}", who is not in API_KEYS.${didYouMean(caller, callers)}`)
    } else {
      values.set(caller, [...new Set((values.get(caller) ?? []).concat(parse(text) ?? []))])
    }
  }
  return values
}
