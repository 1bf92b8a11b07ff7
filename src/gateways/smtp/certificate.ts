import { readFileSync } from 'node:fs'
import { createSecureContext } from 'node:tls'
import type { Logger } from '../../base/environment.ts'
import { messageOf } from '../../base/text.ts'
import { SettingsError } from '../../settings/reader.ts'

const RECHECK_MS = 1000

/** Returns a function that reads the certificate on disk. While a renewal is half written, it returns the last good one. */
export function followCertificate(paths: { cert: string; key: string }, logger: Logger) {
  const read = () => ({ cert: readFileSync(paths.cert, 'utf8'), key: readFileSync(paths.key, 'utf8') })
  let current: ReturnType<typeof read>
  try {
    current = read()
    createSecureContext(current)
  } catch (error) {
    throw new SettingsError([
      `SMTP_TLS_CERT and SMTP_TLS_KEY must name a certificate and its key in PEM files: ${messageOf(error)}`,
    ])
  }
  let checkedAt = performance.now()

  return () => {
    if (performance.now() - checkedAt < RECHECK_MS) return current
    checkedAt = performance.now()
    try {
      const next = read()
      if (next.cert === current.cert && next.key === current.key) return current
      createSecureContext(next)
      current = next
      logger.info({}, 'SMTP certificate renewed')
    } catch (error) {
      logger.warn({ reason: messageOf(error) }, 'the SMTP certificate cannot be read; the last good one stays in use')
    }
    return current
  }
}
