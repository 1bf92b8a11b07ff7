import { type AccessSettings, isLoopback } from './access.ts'
import type { Reader } from './reader.ts'

export interface Endpoint {
  host: string
  port: number
}

export interface SubmissionSettings {
  /** The list is `undefined` when `SMTP_LISTEN` is not set, and empty when it is `off`. */
  endpoints?: Endpoint[]
  /** The paths of the PEM files. */
  tls?: { cert: string; key: string }
  allowInsecureLogin: boolean
  /** Whether submitted mail keeps its own envelope sender when it goes out by SMTP. */
  keepReturnPath?: boolean
}

export function readSubmission(read: Reader, { keyless }: AccessSettings): SubmissionSettings {
  const [cert, key] = [read.text('SMTP_TLS_CERT'), read.text('SMTP_TLS_KEY')]
  const allowInsecureLogin = read.flag('SMTP_ALLOW_INSECURE_LOGIN')
  const keepReturnPath = read.flag('SMTP_KEEP_RETURN_PATH')
  const entries = read.list('SMTP_LISTEN')
  if (!entries.length) return { allowInsecureLogin, keepReturnPath }
  if (!cert !== !key)
    read.reject(cert ? 'SMTP_TLS_KEY' : 'SMTP_TLS_CERT', 'is missing. TLS needs both the certificate and its key.')
  const endpoints = entries.flatMap((entry) => {
    if (entry.toLowerCase() === 'off') return []
    const [, bracketed, name, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]+)):)?(\d{1,5})$/i.exec(entry) ?? []
    const host = bracketed ?? name ?? '127.0.0.1'
    const reject = (message: string) => read.reject('SMTP_LISTEN', message) ?? []
    if (!port || Number(port) > 65_535) return reject(`has "${entry}". Write host:port, as in 127.0.0.1:2525.`)
    if (isLoopback(host)) return { host, port: Number(port) }
    if (keyless) return reject(`is open to other machines at ${host}, which with no API_KEYS would be an open relay.`)
    if (cert || allowInsecureLogin) return { host, port: Number(port) }
    return reject(
      `is open to other machines at ${host}, and keys would travel in the clear. Set SMTP_TLS_CERT and SMTP_TLS_KEY or, on a network that you trust, SMTP_ALLOW_INSECURE_LOGIN=true.`,
    )
  })
  return { endpoints, tls: cert && key ? { cert, key } : undefined, allowInsecureLogin, keepReturnPath }
}
