import { didYouMean } from '../message/invalid-input.ts'
import type { HttpProviderSettings, ProviderSettings } from '../providers/open.ts'
import { HTTP_PROVIDERS, type HttpProviderName } from '../providers/registry.ts'
import { readProxy } from './proxy.ts'
import { isMisread, PERCENT_ENCODE, type Reader } from './reader.ts'

const RATE = { min: 0, max: 1_000_000, whole: false }

function readHttpProvider(read: Reader, name: HttpProviderName, used: boolean): HttpProviderSettings {
  const { defaultBaseUrl, checkWebhookSecret } = HTTP_PROVIDERS[name]
  const prefix = name.toUpperCase()
  const apiKey = read.token(`${prefix}_API_KEY`)
  if (used && !apiKey) read.fault(`${prefix}_API_KEY`, `is missing. Set it, or take ${name} out of EMAIL_PROVIDER.`)
  const webhookSecrets = read.list(`${prefix}_WEBHOOK_SECRET`)
  const fault = webhookSecrets.map(checkWebhookSecret).find(Boolean)
  if (fault) read.fault(`${prefix}_WEBHOOK_SECRET`, fault)
  return {
    apiKey,
    webhookSecrets,
    baseUrl: read.url(`${prefix}_BASE_URL`) ?? defaultBaseUrl,
    rateLimit: read.number(`${prefix}_RATE_LIMIT`, RATE) || undefined,
  }
}

/** `own` names the providers that the program brings itself. */
export function readProviders(
  read: Reader,
  { production, own }: { production: boolean; own: string[] },
): ProviderSettings {
  const httpNames = Object.keys(HTTP_PROVIDERS) as HttpProviderName[]
  const known = [...httpNames, 'smtp', 'inbox', ...own]
  const given = [...new Set(read.list('EMAIL_PROVIDER').map((name) => name.toLowerCase()))]
  const order = given.length ? given : own.length ? own : ['inbox']

  for (const name of given.filter((each) => !known.includes(each))) {
    read.fault('EMAIL_PROVIDER', `names "${name}". The providers are ${known.join(', ')}.${didYouMean(name, known)}`)
  }
  if (production && !given.length && !own.length) {
    read.fault('EMAIL_PROVIDER', 'is missing, and NODE_ENV is production. Name a provider, or "inbox" to send nothing.')
  }
  const smtpUrl = isMisread(read.text('SMTP_URL') ?? '')
    ? read.fault('SMTP_URL', PERCENT_ENCODE)
    : read.url('SMTP_URL', ['smtp', 'smtps'])
  if (order.includes('smtp') && !own.includes('smtp') && !read.text('SMTP_URL')) {
    read.fault('SMTP_URL', 'is missing. Set it, as in smtp://user:password@mail.example.com:587.')
  }
  const smtpRate = read.number('SMTP_RATE_LIMIT', RATE) || undefined
  const dataTimeoutMs = read.number('SMTP_DATA_TIMEOUT_MS', { min: 1, max: 3_600_000 })
  const http = httpNames.map((name) => [
    name,
    readHttpProvider(read, name, order.includes(name) && !own.includes(name)),
  ])

  return {
    order,
    http: Object.fromEntries(http),
    smtp: smtpUrl ? { url: smtpUrl, rateLimit: smtpRate, dataTimeoutMs } : undefined,
    proxy: readProxy(read),
    timeoutMs: read.number('PROVIDER_TIMEOUT_MS', { min: 1, max: 600_000 }) ?? 15_000,
    concurrency: read.number('PROVIDER_CONCURRENCY', { min: 1, max: 1000 }) ?? 64,
  }
}
