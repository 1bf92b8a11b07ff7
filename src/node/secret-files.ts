import { readFileSync } from 'node:fs'
import { decodeText } from '../base/text.ts'
import { HTTP_PROVIDERS } from '../providers/registry.ts'
import { type Environment, Reader, SettingsError } from '../settings/reader.ts'

/** A file may have one entry on each line. */
const LISTS = ['API_KEYS', 'ENCRYPTION_KEY', 'STRIPE_WEBHOOK_SECRET']

/** Other programs have variables that end in `_FILE` too, so only these names are looked for. */
const SECRETS = [
  ...LISTS,
  ...[
    'ADMIN_KEY',
    'POSTERN_KEY',
    'DATABASE_URL',
    'SMTP_URL',
    'STRIPE_API_KEY',
    'CALLBACK_URL',
    'CALLBACK_SECRET',
    'ALERT_URL',
  ],
  ...['HTTP_PROXY', 'HTTPS_PROXY', 'OTEL_EXPORTER_OTLP_HEADERS', 'OTEL_EXPORTER_OTLP_TRACES_HEADERS'],
]

/** Names such as AWS's may be meant for another program, so they count only for a provider that is in use. */
function providerSecrets(read: Reader): string[] {
  const used = read.list('EMAIL_PROVIDER').map((name) => name.toLowerCase())
  return Object.entries(HTTP_PROVIDERS).flatMap(([name, { settings }]) =>
    settings.secrets.filter((secret) => used.includes(name) || secret.startsWith(`${name.toUpperCase()}_`)),
  )
}

/** The environment, with each `<NAME>_FILE` replaced by `<NAME>` and what that file holds. Throws `SettingsError`. */
export function withSecretFiles<Given extends Environment>(env: Given): Given {
  const read = new Reader(env)
  const found: Environment = {}
  for (const name of [...SECRETS, ...providerSecrets(read)]) {
    const setting = `${name}_FILE`
    const path = read.text(setting)
    if (!path) continue
    // The Docker image gives DATABASE_URL a path of its own.
    const given = name === 'DATABASE_URL' ? read.text(name)?.includes('://') : read.text(name)
    if (given) read.fault(setting, `is set, and so is ${name}. Keep one.`)
    try {
      const text = decodeText(readFileSync(path))?.trim()
      if (!text) read.fault(setting, 'names a file that is empty, or is not text.')
      Object.assign(found, {
        [name]: LISTS.includes(name) ? text?.replace(/\s*\n\s*/g, ',') : text,
        [setting]: undefined,
      })
    } catch (error) {
      // The secret itself may have been given in place of its path.
      read.fault(setting, `names a file that cannot be read (${(error as NodeJS.ErrnoException).code}).`)
    }
  }
  if (read.faults.length) throw new SettingsError(read.faults)
  return { ...env, ...found }
}
