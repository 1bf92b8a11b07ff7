import { fromBase64 } from '../base/signing.ts'
import type { Retention } from '../delivery/follow-up/retention.ts'
import type { SafeguardSettings } from '../delivery/safeguards/contract.ts'
import type { RetryPolicy } from '../delivery/sending/call/retry.ts'
import { LINE_BREAK } from '../message/address.ts'
import type { Address } from '../message/mail.ts'
import type { AlertSettings } from '../monitoring/alerts/contract.ts'
import type { ProviderSettings } from '../providers/open.ts'
import type { StripeSettings } from '../stripe/contract.ts'
import { canonicalColor, canonicalTimeZone, LOGO_FILE, oneLineAddress } from '../templates/brand.ts'
import type { Brand } from '../templates/contract.ts'
import { canonicalLocale } from '../templates/locale.ts'
import { type AccessSettings, callerNames, isLoopback, readAccess, readByCaller } from './access.ts'
import { addressesIn, type Environment, Reader } from './reader.ts'
import { type CallbackSettings, readCallbacks } from './sections/callbacks.ts'
import { readProviders } from './sections/providers.ts'
import { readSafeguards } from './sections/safeguards.ts'
import { readStripe } from './sections/stripe.ts'
import { readSubmission, type SubmissionSettings } from './submission.ts'

const HOUR_MS = 3_600_000
const DAY_MS = 24 * HOUR_MS
const LOG_LEVELS = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent'] as const

/** The checked settings. `catalog.ts` declares the variables that they are read from. */
export interface Settings extends CallbackSettings {
  host: string
  port: number
  workerPort?: number
  /** This URL has no closing slash. */
  publicUrl?: string
  production: boolean
  /** Whether `/preview` is served. */
  previews: boolean
  logLevel: (typeof LOG_LEVELS)[number]
  databaseUrl: string
  templatesDir?: string
  from: Address
  brand: Brand
  /** The brands that each listed caller is kept to. The first is its default. */
  callerBrands: Map<string, string[]>
  replyToSupport: boolean
  /** The newest secret comes first. */
  unsubscribeSecrets: string[]
  access: AccessSettings
  providers: ProviderSettings
  stripe: StripeSettings & { brands: Map<string, string> }
  /** The settings for taking mail in by SMTP. */
  submission: SubmissionSettings
  resendApiIds: 'postern' | 'uuid'
  retry: RetryPolicy
  safeguards: SafeguardSettings
  /** @deprecated This is the same object as `safeguards`. */
  brakes: SafeguardSettings
  alerts?: AlertSettings
  retention: Retention & { auditMs: number }
  maxBacklog: number
  /** The newest key comes first. */
  encryptionKeys: Uint8Array<ArrayBuffer>[]
  lostKeyIds: string[]
}

export interface SettingsOptions {
  /** Serve previews although keys are set. */
  dev?: boolean
  /** Names of providers that are passed to `createApp`. Without `EMAIL_PROVIDER`, they are the ones used. */
  ownProviders?: string[]
}

function readLogo(read: Reader): string | undefined {
  const text = read.text('APP_LOGO_URL')
  if (!text || LOGO_FILE.test(text)) return text
  if (text.includes(':')) return read.url('APP_LOGO_URL')
  const file = 'the path of an image in TEMPLATES_DIR whose name starts with "logo", as in images/logo.png'
  return read.reject('APP_LOGO_URL', `is not a URL. Give one that starts with https://, or ${file}.`)
}

function readBrand(read: Reader): Brand {
  const name = read.text('APP_NAME')
  const address = read.text('APP_POSTAL_ADDRESS')
  if (LINE_BREAK.test(name)) read.reject('APP_NAME', 'holds a line break. Give one line.')
  return {
    name,
    url: read.url('APP_URL'),
    logoUrl: readLogo(read),
    legalName: read.text('APP_LEGAL_NAME'),
    postalAddress: address && oneLineAddress(address),
    taxId: read.text('APP_TAX_ID'),
    supportEmail: addressesIn(read.text('APP_SUPPORT_EMAIL'))?.[0]?.email,
    timeZone: read.parsed('APP_TIME_ZONE', canonicalTimeZone, 'a zone such as Europe/Berlin or America/Los_Angeles'),
    locale: read.parsed('APP_LOCALE', canonicalLocale, 'a locale such as de or pt-BR'),
    color: read.parsed('APP_COLOR', canonicalColor, 'a hex colour such as #2f5bea'),
  }
}

function readSender(read: Reader, brand: Brand, required: boolean): Address {
  if (required && !read.text('FROM_EMAIL'))
    read.reject('FROM_EMAIL', 'is missing. Give a sender on a domain that your provider has verified.')
  const only = (text: string) => addressesIn(text)?.find((_, __, all) => all.length === 1)
  const from = read.parsed('FROM_EMAIL', only, 'one address, as in Acme <hello@mail.acme.com>')
  return from ?? { email: 'no-reply@example.com', name: brand.name }
}

function readAlerts(read: Reader): Settings['alerts'] {
  const url = read.url('ALERT_URL')
  const minutes = read.number('ALERT_WAIT_MINUTES')
  if (url && new URL(url).username)
    read.reject('ALERT_URL', 'holds a login, which is not sent. Put a token in its path or query.')
  return url ? { url, waitMs: minutes * 60_000 } : undefined
}

function readPublicUrl(read: Reader): string | undefined {
  // Front-end tools set this name to a bare path, in an environment that Postern may share.
  const text = /^[./]/.test(read.text('PUBLIC_URL') ?? '') ? undefined : read.url('PUBLIC_URL')
  if (!text) return undefined
  const { origin, pathname, search, hash } = new URL(text)
  if (!search && !hash && /^(?:\/[\w.~%-]+)*\/?$/.test(pathname)) return origin + pathname.replace(/\/$/, '')
  return read.reject(
    'PUBLIC_URL',
    'may have a path of letters, digits and - _ . ~, and no query, as in https://acme.com/mail.',
  )
}

function readEncryptionKeys(read: Reader): Settings['encryptionKeys'] {
  return read.list('ENCRYPTION_KEY').flatMap((text, index) => {
    const key = fromBase64(text.replaceAll('-', '+').replaceAll('_', '/'))
    if (key?.length === 32) return [key]
    read.reject(
      'ENCRYPTION_KEY',
      `entry ${index + 1} is not 32 bytes in base64. Make one with: openssl rand -base64 32`,
    )
    return []
  })
}

export function readDatabaseUrl(read: Reader): string {
  const url = read.text('DATABASE_URL')
  const scheme = /^([a-z][\w+]+):\/\//i.exec(url)?.[1]
  if (scheme && !/^(?:postgres|postgresql|file|sqlite)$/.test(scheme)) {
    read.reject('DATABASE_URL', `starts with ${scheme}://. Give the path of an SQLite file, or a postgres:// URL.`)
  }
  return url.replace(/^(?:file|sqlite):(?:\/\/)?/, '')
}

/** Checks every setting. Throws one `SettingsError` that lists all the errors. */
export function readSettings(env: Environment, { dev = false, ownProviders = [] }: SettingsOptions = {}): Settings {
  const read = new Reader(env)
  const production = read.text('NODE_ENV') === 'production'
  const host = read.text('HOST')
  const access = readAccess(read)
  const providers = readProviders(read, { production, own: ownProviders, access })
  const brand = readBrand(read)
  const sends = providers.order.some((name) => name !== 'inbox')

  if (access.keyless && (sends || !isLoopback(host))) {
    const reason = sends ? 'EMAIL_PROVIDER sends real mail' : `HOST ${host} is open to other machines`
    read.reject('API_KEYS', `is missing, and ${reason}. Set it to name:key, with a key from: openssl rand -hex 24`)
  }
  const span = (count: number, unitMs: number) => Math.round(count * unitMs)
  const safeguards = readSafeguards(read, access)

  const settings: Settings = {
    host,
    port: read.number('PORT'),
    workerPort: read.number('WORKER_PORT'),
    publicUrl: readPublicUrl(read),
    production,
    previews: dev || (access.keyless && !production),
    logLevel: read.choice('LOG_LEVEL', LOG_LEVELS),
    databaseUrl: readDatabaseUrl(read),
    templatesDir: read.text('TEMPLATES_DIR'),
    from: readSender(read, brand, sends),
    brand,
    callerBrands: readByCaller(read, 'CALLER_BRANDS', { callers: callerNames(access), what: 'brand' }, (name) => name),
    replyToSupport: read.flag('REPLY_TO_SUPPORT'),
    unsubscribeSecrets: read.list('UNSUBSCRIBE_SECRET'),
    access,
    providers,
    stripe: readStripe(read),
    submission: readSubmission(read, access),
    resendApiIds: read.choice('RESEND_API_IDS', ['postern', 'uuid']),
    ...readCallbacks(read, access),
    retry: {
      baseMs: read.number('RETRY_BASE_MS'),
      windowMs: span(read.number('RETRY_WINDOW_HOURS'), HOUR_MS),
      maxBlindRepeats: read.number('MAX_BLIND_REPEATS'),
      holdOnAccountFault: read.flag('HOLD_ON_ACCOUNT_FAULT'),
    },
    safeguards,
    brakes: safeguards,
    alerts: readAlerts(read),
    retention: {
      bodyMs: span(read.number('BODY_RETENTION_DAYS'), DAY_MS),
      recordMs: span(read.number('RECORD_RETENTION_DAYS'), DAY_MS),
      auditMs: span(read.number('AUDIT_RETENTION_DAYS'), DAY_MS),
    },
    maxBacklog: read.number('MAX_BACKLOG'),
    encryptionKeys: readEncryptionKeys(read),
    lostKeyIds: read.list('ENCRYPTION_LOST_KEYS'),
  }
  read.throwIfInvalid()
  return settings
}
