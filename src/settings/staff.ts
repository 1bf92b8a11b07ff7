import { didYouMean } from '../message/request/invalid-input.ts'
import type { Reader } from './reader.ts'

/** Each role may do all that the one before it may. */
export const ROLES = ['monitor', 'support', 'admin'] as const
export type Role = (typeof ROLES)[number]

export interface StaffSettings {
  staff: { name: string; role: Role; key: string }[]
  /** The lower-case name of the header in which a trusted proxy names the person who has signed in. */
  staffHeader?: string
  /** `match` is a lower-case user or `@domain`. Users come before domains, so the first entry that matches decides. */
  staffRoles: { match: string; role: Role }[]
}

const roleOf = (text: string) => ROLES.find((role) => role === text.toLowerCase())

/** `taken` has the names and keys of the callers and the admin. An error never quotes an entry, which holds a key. */
function readKeys(read: Reader, taken: { names: string[]; keys: Set<string | undefined> }): StaffSettings['staff'] {
  const roles = new Map<string, Role>()
  return read.list('STAFF_KEYS').flatMap((entry, index) => {
    const reject = (message: string) => read.reject('STAFF_KEYS', `entry ${index + 1} ${message}`) ?? []
    const [, name, given = '', key] = /^([\w.@+-]{1,64})\s*:\s*(\w+)\s*:\s*([!-~]+)$/.exec(entry) ?? []
    const role = roleOf(given)
    if (!name || !key)
      return reject('is not name:role:key. Write it as sam:support:3f9a…, with commas between entries.')
    if (!role) return reject(`has a role that is not known. The roles are ${ROLES.join(', ')}.`)
    if (taken.names.includes(name)) return reject(`has the name "${name}", which is a caller's. Choose another.`)
    if ((roles.get(name) ?? role) !== role) return reject(`gives "${name}" a second role. Use another name for it.`)
    if (taken.keys.has(key))
      return reject('has the same key as another entry, a caller or ADMIN_KEY. Give each its own.')
    taken.keys.add(key)
    roles.set(name, role)
    return { name, role, key }
  })
}

function readRoles(read: Reader): StaffSettings['staffRoles'] {
  const roles = read.list('STAFF_ROLES').flatMap((entry) => {
    const reject = (advice: string) => read.reject('STAFF_ROLES', `has "${entry}". ${advice}`) ?? []
    const [, match, given = ''] = /^([^\s:*]*[^\s:*@])\s*:\s*(\w+)$/.exec(entry.toLowerCase()) ?? []
    const role = roleOf(given)
    if (!match) return reject('Write user:role or @domain:role, as in lee@acme.com:admin,@acme.com:support.')
    return role ? { match, role } : reject(`The roles are ${ROLES.join(', ')}.${didYouMean(given, ROLES)}`)
  })
  return roles.sort((a, b) => Number(a.match.startsWith('@')) - Number(b.match.startsWith('@')))
}

export function readStaff(read: Reader, taken: Parameters<typeof readKeys>[1]): StaffSettings {
  const asHeader = (text: string) => /^[\w-]+$/.exec(text.toLowerCase())?.[0]
  const staffHeader = read.parsed('STAFF_HEADER', asHeader, "a header's name, such as X-Forwarded-Email")
  if (staffHeader && !read.text('TRUSTED_PROXIES'))
    read.reject('TRUSTED_PROXIES', "is missing, so anyone could write STAFF_HEADER. Give the proxy's address.")
  if (staffHeader && !read.text('STAFF_ROLES'))
    read.reject('STAFF_ROLES', 'is missing, and STAFF_HEADER is set. Say who may do what, as in @acme.com:support.')
  if (read.text('STAFF_ROLES') && !read.text('STAFF_HEADER'))
    read.reject('STAFF_HEADER', 'is missing, and STAFF_ROLES is set. Name the header, such as X-Forwarded-Email.')
  return { staff: readKeys(read, taken), staffHeader, staffRoles: readRoles(read) }
}
