import { isInboxAlone } from '../../delivery/intake/routing.ts'
import type { Mail } from '../../message/mail.ts'
import type { Outcome } from '../../message/outcome.ts'
import { smtpOptionsOf } from '../../node/smtp-providers.ts'
import { openUndiciTransport } from '../../node/undici-transport.ts'
import { type Account, prefixOf } from '../../providers/http/account.ts'
import { forAccount, HTTP_PROVIDERS, type HttpProviderName, isHttpProvider, kindOf } from '../../providers/registry.ts'
import type { Settings } from '../../settings/settings.ts'
import type { NamedBrand } from '../../templates/contract.ts'
import { type Result, resultsOf } from './result.ts'

/**
 * Offers the provider a mail with no recipient, which it cannot send. A complaint about the mail shows that the key
 * was taken. A read-only route would not do, since a key that may only send is refused there.
 */
async function checkHttp(name: string, { providers, from }: Settings): Promise<Result[]> {
  const { timeoutMs, proxy } = providers
  const connect = (baseUrl: string) => openUndiciTransport({ baseUrl, timeoutMs, connections: 1, proxy })
  const provider = HTTP_PROVIDERS[kindOf(name) as HttpProviderName].create(providers.http[name] as Account, connect)
  const id = `doctor_${crypto.randomUUID()}`
  const nobody = { to: [], cc: [], bcc: [], replyTo: [] }
  const mail: Mail = { id, createdAt: 0, from, ...nobody, subject: '', headers: {}, tags: {}, attachments: [] }
  const outcome = await provider.send(mail, id)
  // An account outside EMAIL_PROVIDER may serve only senders that a template or a send names.
  const forOthers = !outcome.ok && outcome.scope === 'sender' && !providers.order.includes(name)
  const result = forOthers
    ? resultsOf(name).warning(
        `It takes the key, but not the sender ${from.email}.`,
        'Verify it there, if this account is to send as it.',
      )
    : resultOf(name, outcome, from.email)
  const remarks = (result.level === 'ok' && (await provider.inspect?.())) || []
  await provider.close?.()
  return [result, ...remarks.map((remark) => ({ check: name, ...remark }))]
}

function resultOf(name: string, outcome: Outcome, sender: string): Result {
  const { ok, warning, error } = resultsOf(name)
  const kind = kindOf(name) as HttpProviderName
  const { fix } = HTTP_PROVIDERS[kind].settings
  const [KEY, URL] = [`${prefixOf(kind)}_API_KEY`, `${prefixOf(kind)}_BASE_URL`]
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

async function checkSmtp(name: string, settings: Settings): Promise<Result[]> {
  const options = smtpOptionsOf(settings).find((account) => account.name === name)
  if (!options) return []
  const { checkLogin } = await import('../../providers/smtp/check.ts')
  const { message, fix } = await checkLogin(options)
  return [resultsOf(name)[fix ? 'error' : 'ok'](message, fix)]
}

/** Tries the key of each account that mail may go by: those in `EMAIL_PROVIDER`, the callers' and brands', and every further one. */
export async function checkProviders(settings: Settings, brands: NamedBrand[] = []): Promise<Result[]> {
  const { order, byCaller, http, smtpAccounts = {}, incomplete = [] } = settings.providers
  const further = Object.keys(http).filter((name) => !isHttpProvider(name) && http[name]?.sends)
  // An inbox that is the only provider stands in for all the others.
  const others = isInboxAlone(order)
    ? []
    : [
        ...[...byCaller.values()].flat(),
        ...brands.flatMap(({ providers = [] }) => providers),
        ...further,
        ...Object.keys(smtpAccounts),
      ]
  const checks = [...new Set([...order, ...others])].map(async (name) => {
    // A brand's own account knows that brand's sender, and may well refuse FROM_EMAIL.
    const brand = order.includes(name) ? undefined : brands.find(({ providers }) => providers?.includes(name))
    const own = { ...settings, from: brand?.from ?? settings.from }
    const results = await (http[name]?.sends ? checkHttp(name, own) : checkSmtp(name, own))
    const named = (text: string) => forAccount(name, text)
    return results.map((result) => ({
      ...result,
      message: named(result.message),
      fix: result.fix && named(result.fix),
    }))
  })
  const unusable = [...incomplete].map(([name, errors]) =>
    resultsOf(name).warning(
      `This account cannot be used. ${errors.join(' ')}`,
      'Complete its settings, or remove them.',
    ),
  )
  return [...(await Promise.all(checks)).flat(), ...unusable]
}
