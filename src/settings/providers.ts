import { isInboxAlone } from '../delivery/intake/routing.ts'
import { didYouMean } from '../message/request/invalid-input.ts'
import { prefixOf } from '../providers/http/account.ts'
import type { ProviderSettings } from '../providers/open.ts'
import { HTTP_PROVIDERS, PROVIDER_NAMES } from '../providers/registry.ts'
import { type AccessSettings, callerNames, readByCaller } from './access.ts'
import { RATE } from './catalog.ts'
import { readProxy } from './proxy.ts'
import type { Reader } from './reader.ts'
import { readSmtp } from './smtp.ts'

function readCallerProviders(read: Reader, access: AccessSettings, order: string[]) {
  return readByCaller(read, 'CALLER_PROVIDERS', { callers: callerNames(access), what: 'provider' }, (text) => {
    const name = text.toLowerCase()
    if (order.includes(name) || (isInboxAlone(order) && PROVIDER_NAMES.includes(name))) return name
    return read.reject('CALLER_PROVIDERS', `names "${text}", which is not in EMAIL_PROVIDER.${didYouMean(name, order)}`)
  })
}

/** `own` names the providers that the program brings itself. */
export function readProviders(
  read: Reader,
  { production, own, access }: { production: boolean; own: string[]; access: AccessSettings },
): ProviderSettings {
  const known = [...PROVIDER_NAMES, 'inbox', ...own]
  const given = [...new Set(read.list('EMAIL_PROVIDER').map((name) => name.toLowerCase()))]
  const order = given.length ? given : own.length ? own : ['inbox']

  for (const name of given.filter((each) => !known.includes(each))) {
    read.reject('EMAIL_PROVIDER', `names "${name}". The providers are ${known.join(', ')}.${didYouMean(name, known)}`)
  }
  if (production && !given.length && !own.length) {
    read.reject(
      'EMAIL_PROVIDER',
      'is missing, and NODE_ENV is production. Name a provider, or "inbox" to send nothing.',
    )
  }
  const http = Object.entries(HTTP_PROVIDERS).map(([name, { settings }]) => {
    const { length } = read.errors
    const account = settings.read(read, order.includes(name))
    // A program's own provider of that name may mean something else by these settings.
    if (own.includes(name)) read.errors.length = length
    return [name, { ...account, rateLimit: read.number(`${prefixOf(name)}_RATE_LIMIT`, RATE) || undefined }]
  })
  const concurrency = read.number('PROVIDER_CONCURRENCY')

  return {
    order,
    byCaller: readCallerProviders(read, access, order),
    http: Object.fromEntries(http),
    smtp: readSmtp(read, order.includes('smtp') && !own.includes('smtp'), concurrency),
    proxy: readProxy(read),
    timeoutMs: read.number('PROVIDER_TIMEOUT_MS'),
    concurrency: concurrency ?? 64,
    maxConcurrency: concurrency ?? 512,
  }
}
