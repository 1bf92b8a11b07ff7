import { fromBase64 } from '../base/signing.ts'
import type { Retention } from '../delivery/follow-up/retention.ts'
import type { SafeguardSettings } from '../delivery/safeguards/contract.ts'
import type { RetryPolicy } from '../delivery/sending/call/retry.ts'
import { LINE_BREAK, parseAddresses } from '../message/address.ts'
import type { Address } from '../message/mail.ts'
import type { AlertSettings } from '../monitoring/alerts/contract.ts'
import { standardWebhookKey } from '../providers/http/standard-webhooks.ts'
import type { ProviderSettings } from '../providers/open.ts'
import type { StripeSettings } from '../stripe/contract.ts'
import type { Brand } from '../templates/contract.ts'
import { canonicalLocale } from '../templates/locale.ts'
import { type AccessSettings, isLoopback, readAccess } from './access.ts'
import { readProviders } from './providers.ts'
import { type Environment, Reader, SettingsError } from './reader.ts'
import { readSafeguards } from './safeguards.ts'
import { readStripe } from './stripe.ts'
import { readSubmission, type SubmissionSettings } from './submission.ts'

const HOUR_MS = 3_600_000
const DAY_MS = 24 * HOUR_MS
const LOG_LEVELS = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent'] as const

/** `docs/settings.md` describes each. */
export interface Settings {
  host: string
  port: number
  /** Where `postern worker` serves its health and metrics. */
  workerPort?: number
  /** Where people reach it, without a closing slash. */
  publicUrl?: string
  production: boolean
  /** Whether `/preview` is served. */
  previews: boolean
  logLevel: (typeof LOG_LEVELS)[number]
  databaseUrl: string
  templatesDir?: string
  from: Address
  brand: Brand
  access: AccessSettings
  providers: ProviderSettings
  stripe: StripeSettings
  /** Taking mail in by SMTP. */
  submission: SubmissionSettings
  callback?: { url: string; secret: string }
  retry: RetryPolicy
  safeguards: SafeguardSettings
  alerts?: AlertSettings
  retention: Retention
  maxBacklog: number
  /** Newest first. */
  encryptionKeys: Uint8Array<ArrayBuffer>[]
  /** Ids of keys that stored mail needs and that the operator has given up. */
  lostKeyIds: string[]
}

export interface SettingsOptions {
  /** Serve previews although keys are set. */
  dev?: boolean
  /** Names of providers that are passed to `createApp`. Without `EMAIL_PROVIDER`, they are the ones used. */
  ownProviders?: string[]
}

function readTimeZone(read: Reader): string | undefined {
  const timeZone = read.text('APP_TIME_ZONE')
  try {
    return timeZone && new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone
  } catch {
    return read.fault('APP_TIME_ZONE', `is "${timeZone}". Give a zone such as Europe/Berlin or America/Los_Angeles.`)
  }
}

function readLocale(read: Reader): string | undefined {
  const tag = read.text('APP_LOCALE')
  return tag && (canonicalLocale(tag) ?? read.fault('APP_LOCALE', `is "${tag}". Give a locale such as de or pt-BR.`))
}

function readBrand(read: Reader): Brand {
  const name = read.text('APP_NAME') ?? 'Postern'
  if (LINE_BREAK.test(name)) read.fault('APP_NAME', 'holds a line break. Give one line.')
  const color = read.text('APP_COLOR') ?? '#2f5bea'
  const digits = /^#?([\da-f]{6}|[\da-f]{3})$/i.exec(color)?.[1]?.toLowerCase() ?? ''
  if (!digits) read.fault('APP_COLOR', `is "${color}". Give a hex colour such as #2f5bea.`)
  return {
    name,
    url: read.url('APP_URL'),
    logoUrl: read.url('APP_LOGO_URL'),
    legalName: read.text('APP_LEGAL_NAME'),
    postalAddress: read.text('APP_POSTAL_ADDRESS')?.replace(/\s*(\\n|\r?\n)\s*/g, ', '),
    taxId: read.text('APP_TAX_ID'),
    supportEmail: new Reader({ address: read.text('APP_SUPPORT_EMAIL') }).addresses('address')[0]?.email,
    timeZone: readTimeZone(read),
    locale: readLocale(read),
    color: `#${digits.length === 3 ? digits.replace(/./g, '$&$&') : digits}`,
  }
}

function readSender(read: Reader, brand: Brand, required: boolean): Address {
  const text = read.text('FROM_EMAIL')
  const parsed = text ? parseAddresses(text) : undefined
  if (parsed?.ok && parsed.value.length === 1) return parsed.value[0] as Address
  if (text) read.fault('FROM_EMAIL', `is "${text}". Give one address, as in Acme <hello@mail.acme.com>.`)
  else if (required) read.fault('FROM_EMAIL', 'is missing. Give a sender on a domain that your provider has verified.')
  return { email: 'no-reply@example.com', name: brand.name }
}

function readCallback(read: Reader): Settings['callback'] {
  const url = read.url('CALLBACK_URL')
  const secret = read.text('CALLBACK_SECRET')
  if (url && new URL(url).username)
    read.fault('CALLBACK_URL', 'holds a login, which is not sent. Check the signature instead.')
  if (read.text('CALLBACK_URL') && !(secret && standardWebhookKey(secret))) {
    const state = secret ? 'is not "whsec_" followed by base64' : 'is missing, and CALLBACK_URL is set'
    read.fault('CALLBACK_SECRET', `${state}. Make one with: echo whsec_$(openssl rand -base64 32)`)
  }
  return url && secret ? { url, secret } : undefined
}

function readAlerts(read: Reader): Settings['alerts'] {
  const url = read.url('ALERT_URL')
  const minutes = read.number('ALERT_WAIT_MINUTES', { min: 0.001, max: 100_000, whole: false }) ?? 15
  if (url && new URL(url).username)
    read.fault('ALERT_URL', 'holds a login, which is not sent. Put a token in its path or query.')
  return url ? { url, waitMs: minutes * 60_000 } : undefined
}

function readPublicUrl(read: Reader): string | undefined {
  // Front-end tools set this name to a bare path, in an environment that Postern may share.
  const text = /^[./]/.test(read.text('PUBLIC_URL') ?? '') ? undefined : read.url('PUBLIC_URL')
  if (!text) return undefined
  const { origin, pathname, search, hash } = new URL(text)
  if (!search && !hash && /^(?:\/[\w.~%-]+)*\/?$/.test(pathname)) return origin + pathname.replace(/\/$/, '')
  return read.fault(
    'PUBLIC_URL',
    'may have a path of letters, digits and - _ . ~, and no query, as in https://acme.com/mail.',
  )
}

function readEncryptionKeys(read: Reader): Settings['encryptionKeys'] {
  return read.list('ENCRYPTION_KEY').flatMap((text, index) => {
    const key = fromBase64(text.replaceAll('-', '+').replaceAll('_', '/'))
    if (key?.length === 32) return [key]
    read.fault('ENCRYPTION_KEY', `entry ${index + 1} is not 32 bytes in base64. Make one with: openssl rand -base64 32`)
    return []
  })
}

export function readDatabaseUrl(read: Reader): string {
  const url = read.text('DATABASE_URL') ?? './data/postern.db'
  const scheme = /^([a-z][\w+]+):\/\//i.exec(url)?.[1]
  if (scheme && !/^(?:postgres|postgresql|file|sqlite)$/.test(scheme)) {
    read.fault('DATABASE_URL', `starts with ${scheme}://. Give the path of an SQLite file, or a postgres:// URL.`)
  }
  return url.replace(/^(?:file|sqlite):(?:\/\/)?/, '')
}

/** Checks every setting. Throws one `SettingsError` that lists all the faults. */
export function readSettings(env: Environment, { dev = false, ownProviders = [] }: SettingsOptions = {}): Settings {
  const read = new Reader(env)
  const production = read.text('NODE_ENV') === 'production'
  const host = read.text('HOST') ?? '127.0.0.1'
  const access = readAccess(read)
  const providers = readProviders(read, { production, own: ownProviders, access })
  const brand = readBrand(read)
  const sends = providers.order.some((name) => name !== 'inbox')

  if (access.keyless && (sends || !isLoopback(host))) {
    const reason = sends ? 'EMAIL_PROVIDER sends real mail' : `HOST ${host} is open to other machines`
    read.fault('API_KEYS', `is missing, and ${reason}. Set it to name:key, with a key from: openssl rand -hex 24`)
  }
  const span = (name: string, fallback: number, unitMs: number) =>
    Math.round((read.number(name, { max: 100_000, whole: false }) ?? fallback) * unitMs)

  const settings: Settings = {
    host,
    port: read.number('PORT', { max: 65_535 }) ?? 3000,
    workerPort: read.number('WORKER_PORT', { max: 65_535 }),
    publicUrl: readPublicUrl(read),
    production,
    previews: dev || (access.keyless && !production),
    logLevel: read.choice('LOG_LEVEL', LOG_LEVELS) ?? 'info',
    databaseUrl: readDatabaseUrl(read),
    templatesDir: read.text('TEMPLATES_DIR'),
    from: readSender(read, brand, sends),
    brand,
    access,
    providers,
    stripe: readStripe(read),
    submission: readSubmission(read, access),
    callback: readCallback(read),
    retry: {
      baseMs: read.number('RETRY_BASE_MS', { min: 1, max: HOUR_MS }) ?? 1000,
      windowMs: span('RETRY_WINDOW_HOURS', 24, HOUR_MS),
      maxBlindRepeats: read.number('MAX_BLIND_REPEATS', { max: 1_000_000 }) ?? 3,
      holdOnAccountFault: read.flag('HOLD_ON_ACCOUNT_FAULT') ?? false,
    },
    safeguards: readSafeguards(read, access),
    alerts: readAlerts(read),
    retention: { bodyMs: span('BODY_RETENTION_DAYS', 7, DAY_MS), recordMs: span('RECORD_RETENTION_DAYS', 30, DAY_MS) },
    maxBacklog: read.number('MAX_BACKLOG') ?? 5_000_000,
    encryptionKeys: readEncryptionKeys(read),
    lostKeyIds: read.list('ENCRYPTION_LOST_KEYS'),
  }
  if (read.faults.length) throw new SettingsError(read.faults)
  return settings
}
