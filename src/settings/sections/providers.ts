import { isInboxAlone } from '../../delivery/intake/routing.ts'
import { didYouMean } from '../../message/request/invalid-input.ts'
import type { ProviderSettings } from '../../providers/open.ts'
import { kindOf, PROVIDER_NAMES } from '../../providers/registry.ts'
import { type AccessSettings, callerNames, readByCaller } from '../access.ts'
import { identify } from '../account-names.ts'
import { readProxy } from '../proxy.ts'
import type { Reader } from '../reader.ts'
import { type ReadAccount, readAccount } from './accounts.ts'

interface ProviderOptions {
  production: boolean
  /** The names of the providers that the program brings itself. */
  own: string[]
  access: AccessSettings
}

/** Returns the name in lower case, or reports that no provider can have it. */
function providerName(read: Reader, setting: string, text: string, own: string[]): string | undefined {
  const name = text.toLowerCase()
  const known = [...PROVIDER_NAMES, 'inbox', ...own]
  if (known.includes(name) || kindOf(name)) return name
  const advice = `The providers are ${known.join(', ')}, and a further account has a suffix, as in resend-birch.`
  return read.reject(setting, `names "${name}". ${advice}${didYouMean(name, known)}`)
}

function readOrder(read: Reader, { production, own }: ProviderOptions): string[] {
  const given = [...new Set(read.list('EMAIL_PROVIDER').map((name) => name.toLowerCase()))]
  for (const name of given) providerName(read, 'EMAIL_PROVIDER', name, own)
  if (given.length || own.length) return given.length ? given : own
  if (production)
    read.reject(
      'EMAIL_PROVIDER',
      'is missing, and NODE_ENV is production. Name a provider, or "inbox" to send nothing.',
    )
  return ['inbox']
}

export function readProviders(read: Reader, options: ProviderOptions): ProviderSettings {
  const { own, access } = options
  const order = readOrder(read, options)
  const concurrency = read.number('PROVIDER_CONCURRENCY')
  const byCaller = readByCaller(read, 'CALLER_PROVIDERS', { callers: callerNames(access), what: 'provider' }, (text) =>
    text.toLowerCase() === 'inbox' && !order.includes('inbox')
      ? read.reject('CALLER_PROVIDERS', 'names "inbox", which is not in EMAIL_PROVIDER.')
      : providerName(read, 'CALLER_PROVIDERS', text, own),
  )
  const ofCallers = isInboxAlone(order) ? [] : [...byCaller.values()].flat()
  const mentioned = read.names().flatMap((variable) => (read.text(variable) && identify(variable)?.account) || [])
  const further = [...order, ...ofCallers, ...mentioned].filter((name) => kindOf(name) && !own.includes(name))
  const incomplete = new Map<string, string[]>()

  function accountOf(name: string): ReadAccount {
    const isFirst = PROVIDER_NAMES.includes(name)
    // A program's own provider of that name may mean something else by these settings.
    const required = !own.includes(name) && (!isFirst || order.includes(name) || ofCallers.includes(name))
    const account = readAccount(read, name, required, concurrency)
    if (!account.errors.length || own.includes(name)) return account
    if (order.includes(name) || !required) read.errors.push(...account.errors)
    else if (ofCallers.includes(name)) {
      const errors = account.errors.join(' ').replaceAll('EMAIL_PROVIDER', 'CALLER_PROVIDERS')
      read.reject('CALLER_PROVIDERS', `names "${name}", which is not set up: ${errors}`)
    } else {
      // No setting names this account, so its variables may be another program's, and must not stop the start.
      const listener = readAccount(read, name, false, concurrency)
      if (!listener.errors.length && listener.http?.webhookSecrets.length) return listener
      const errors = account.errors.map((error) => error.replace(/ Set it, or take .*/, ''))
      incomplete.set(name, errors)
      return { errors }
    }
    return account
  }
  const accounts = [...new Set([...PROVIDER_NAMES, ...further])].map((name) => ({ name, ...accountOf(name) }))
  const http = Object.fromEntries(accounts.flatMap(({ name, http }) => (http ? [[name, http]] : [])))
  const { smtp, ...smtpAccounts } = Object.fromEntries(
    accounts.flatMap(({ name, smtp }) => (smtp ? [[name, smtp]] : [])),
  )

  return {
    order,
    byCaller,
    http: http as ProviderSettings['http'],
    smtp,
    smtpAccounts,
    incomplete,
    proxy: readProxy(read),
    timeoutMs: read.number('PROVIDER_TIMEOUT_MS'),
    concurrency: concurrency ?? 64,
    maxConcurrency: concurrency ?? 512,
  }
}
