import type { Mail } from '../../message/mail.ts'
import type { Outcome } from '../../message/outcome.ts'
import { openUndiciTransport } from '../../node/undici-transport.ts'
import { prefixOf } from '../../providers/http/account.ts'
import { HTTP_PROVIDERS, type HttpProviderName, isHttpProvider } from '../../providers/registry.ts'
import type { Settings } from '../../settings/settings.ts'
import { type Result, resultsOf } from './result.ts'

/**
 * Offers the provider a mail with no recipient, which it cannot send. A complaint about the mail shows that the key
 * was taken. A read-only route would not do, since a key that may only send is refused there.
 */
async function checkHttp(name: HttpProviderName, { providers, from }: Settings): Promise<Result[]> {
  const { timeoutMs, proxy } = providers
  const connect = (baseUrl: string) => openUndiciTransport({ baseUrl, timeoutMs, connections: 1, proxy })
  const provider = HTTP_PROVIDERS[name].create(providers.http[name], connect)
  const id = `doctor_${crypto.randomUUID()}`
  const nobody = { to: [], cc: [], bcc: [], replyTo: [] }
  const mail: Mail = { id, createdAt: 0, from, ...nobody, subject: '', headers: {}, tags: {}, attachments: [] }
  const result = resultOf(name, await provider.send(mail, id), from.email)
  const remarks = (result.level === 'ok' && (await provider.inspect?.())) || []
  await provider.close?.()
  return [result, ...remarks.map((remark) => ({ check: name, ...remark }))]
}

function resultOf(name: HttpProviderName, outcome: Outcome, sender: string): Result {
  const { ok, warning, error } = resultsOf(name)
  const { settings } = HTTP_PROVIDERS[name]
  const { fix } = settings
  const [KEY, URL] = [`${prefixOf(name)}_API_KEY`, `${prefixOf(name)}_BASE_URL`]
  if (outcome.ok) return error(`It took a mail with no recipient, which ${name} would not.`, `Check ${URL}.`)
  const { code, message } = outcome
  if (code === 'rejected') return ok('It takes the key.')
  if (code === 'rate_limited') return warning(`It is throttling this key. ${message}`, 'Run this again in a minute.')
  if (code === 'quota_exceeded') return error(`The quota is spent. ${message}`, 'Raise the plan, or add a provider.')
  if (code === 'provider_error') return error(`It is failing. ${message}`, "Look at the provider's status page.")
  // Where more than a key is set, a 404 is as likely to be about that.
  if (code === 'provider_account' && !(fix ? /^HTTP (?:[23]|405)/ : /^HTTP (?:3|40[45])/).test(message)) {
    return error(
      `It refuses the key or the sender. ${message}`,
      fix ?? `Set ${KEY} to a key that may send as ${sender}.`,
    )
  }
  return error(
    `Its API does not answer. ${message}`,
    `Check ${URL}, and that this machine may connect to it.${fix ? ` ${fix}` : ''}`,
  )
}

async function checkSmtp({ providers: { smtp, timeoutMs, proxy }, from }: Settings): Promise<Result[]> {
  if (!smtp) return []
  const { checkLogin } = await import('../../providers/smtp/check.ts')
  const connect = (baseUrl: string) => openUndiciTransport({ baseUrl, timeoutMs, connections: 1, proxy })
  const { message, fix } = await checkLogin({ ...smtp, timeoutMs, from: from.email, connect })
  return [resultsOf('smtp')[fix ? 'error' : 'ok'](message, fix)]
}

/** Tries the key of each provider in `EMAIL_PROVIDER`. */
export async function checkProviders(settings: Settings): Promise<Result[]> {
  const checks = settings.providers.order.map((name) => {
    if (isHttpProvider(name)) return checkHttp(name, settings)
    return name === 'smtp' ? checkSmtp(settings) : []
  })
  return (await Promise.all(checks)).flat()
}
