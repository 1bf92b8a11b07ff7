// The driver checks the certificate and its name under every `sslmode` that uses TLS, and `psql` only under
// `verify-full`. A URL that is checked must stay so, and whoever could present a false certificate could also bring
// about a fallback. So we follow `psql` wherever that still checks, and otherwise say which URL asks for less.
import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { messageOf } from '../../base/text.ts'

const UNTRUSTED = /SELF_SIGNED|UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)/
const CHECKED_MODES = ['allow', 'prefer', 'require', 'verify-ca']

/** The URL may have no host, as for a socket, so only its query is parsed. */
function changed(url: string, change: (query: URLSearchParams) => void): string {
  const [base, ...rest] = url.split('?')
  const query = new URLSearchParams(rest.join('?'))
  const before = String(query)
  change(query)
  return String(query) === before ? url : `${base}?${query}`
}

/** The authority that `psql` would take when the URL names none. */
function defaultRoot(): string | undefined {
  const file = join(homedir(), '.postgresql', 'root.crt')
  return process.env.PGSSLROOTCERT || (existsSync(file) ? file : undefined)
}

/** Rewrites the URL's TLS parameters for the driver. */
export const withTls = (url: string) =>
  changed(url, (query) => {
    const asPsql = query.get('uselibpqcompat') === 'true'
    if (query.get('sslrootcert') === 'system') {
      query.delete('sslrootcert')
      if (query.get('sslmode') !== 'disable') query.set('sslmode', 'verify-full')
    }
    // These modes all mean `verify-full` to the driver, which then prints no warning and cannot change its mind in a later version.
    if (!asPsql && CHECKED_MODES.includes(query.get('sslmode') ?? '')) query.set('sslmode', 'verify-full')
  })

/** Returns the URL with `psql`'s default authority if the certificate was not trusted, and otherwise `undefined`. */
export function withDefaultRoot(error: unknown, url: string): string | undefined {
  const root = UNTRUSTED.test(String((error as NodeJS.ErrnoException).code)) && defaultRoot()
  if (!root || root === 'system' || /[?&]sslrootcert=/.test(url)) return undefined
  return changed(url, (query) => query.set('sslrootcert', root))
}

/** Adds the URL to use, without its password, to a TLS error. */
export function explainTls(error: unknown, url: string): unknown {
  const { code = '', message = '' } = error as NodeJS.ErrnoException
  const instead = (parameters: Record<string, string>) =>
    changed(url.replace(/^(\w+:\/\/[^:/?#]*):[^/?#]*@/, '$1:PASSWORD@'), (query) => {
      for (const name of ['password', 'sslpassword']) if (query.has(name)) query.set(name, 'PASSWORD')
      for (const [name, value] of Object.entries(parameters)) {
        if (value) query.set(name, value)
        else query.delete(name)
      }
    }).replaceAll('%2F', '/')
  const unchecked = instead({ sslmode: 'require', sslrootcert: '', uselibpqcompat: 'true' })

  let advice: string
  if (UNTRUSTED.test(code)) {
    const checked = instead({ sslmode: 'verify-full', sslrootcert: '/path/to/ca.pem' })
    advice = `To encrypt without checking the certificate, as psql's sslmode=require does, use ${unchecked} instead. Safer is to name its authority, with ${checked} instead`
  } else if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    const byAuthority = /[?&]sslrootcert=(?!system)/.test(url)
    advice = `To leave the name unchecked, as psql does, use ${byAuthority ? instead({ sslmode: 'verify-ca', uselibpqcompat: 'true' }) : unchecked} instead`
  } else if (message.includes('does not support SSL')) {
    advice = `To go without TLS, use ${instead({ sslmode: 'disable', sslrootcert: '' })} instead`
  } else return error
  return new Error(`${messageOf(error)}. ${advice}`)
}
