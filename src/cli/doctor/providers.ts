import type { Mail } from '../../message/mail.ts'
import { messageOf } from '../../message/text.ts'
import { openUndiciTransport } from '../../node/undici-transport.ts'
import { HTTP_PROVIDERS, type HttpProviderName } from '../../providers/registry.ts'
import { providerWords } from '../../providers/shell/untrusted.ts'
import type { ConnectionOptions } from '../../providers/smtp/connection.ts'
import type { Settings } from '../../settings/settings.ts'
import { type Result, resultsOf } from './result.ts'

/**
 * Offers the provider a mail with no recipient, which it cannot send. A complaint about the mail shows that the key
 * was taken. A read-only route would not do, since a key that may only send is refused there.
 */
async function checkHttp(name: HttpProviderName, { providers, from }: Settings): Promise<Result> {
  const { ok, warning, error } = resultsOf(name)
  const { apiKey = '', baseUrl } = providers.http[name]
  const transport = openUndiciTransport({
    baseUrl,
    timeoutMs: providers.timeoutMs,
    connections: 1,
    proxy: providers.proxy,
  })
  const provider = HTTP_PROVIDERS[name].create({ apiKey, transport, webhookSecrets: [] })
  const id = `doctor_${crypto.randomUUID()}`
  const nobody = { to: [], cc: [], bcc: [], replyTo: [] }
  const mail: Mail = { id, createdAt: 0, from, ...nobody, subject: '', headers: {}, tags: {}, attachments: [] }
  const outcome = await provider.send(mail, id)
  await transport.close()

  const [KEY, URL] = [`${name.toUpperCase()}_API_KEY`, `${name.toUpperCase()}_BASE_URL`]
  if (outcome.ok) return error(`It took a mail with no recipient, which ${name} would not.`, `Check ${URL}.`)
  const { code, message } = outcome
  if (code === 'rejected') return ok('It takes the key.')
  if (code === 'rate_limited') return warning(`It is throttling this key. ${message}`, 'Run this again in a minute.')
  if (code === 'quota_exceeded') return error(`The quota is spent. ${message}`, 'Raise the plan, or add a provider.')
  if (code === 'provider_error') return error(`It is failing. ${message}`, "Look at the provider's status page.")
  if (code === 'provider_account' && !/^HTTP (?:3|40[45])/.test(message)) {
    return error(`It refuses the key or the sender. ${message}`, `Set ${KEY} to a key that may send as ${from.email}.`)
  }
  return error(`Its API does not answer. ${message}`, `Check ${URL}, and that this machine may connect to it.`)
}

/** Connects and logs in, and goes no further. */
async function checkSmtp(options: ConnectionOptions): Promise<Result> {
  const { ok, error } = resultsOf('smtp')
  const { createTransport } = await import('nodemailer')
  const server = (await import('../../providers/smtp/connection.ts')).connectionOf(options)
  const mailer = createTransport({ ...server, socketTimeout: options.timeoutMs })
  try {
    await mailer.verify()
    return ok(server.auth ? 'It takes the login.' : 'It answers.')
  } catch (thrown) {
    const words = providerWords(messageOf(thrown), server.auth?.pass)
    return (thrown as NodeJS.ErrnoException).code === 'EAUTH'
      ? error(`It refuses the login. ${words}`, 'Check the user and password in SMTP_URL; write @ as %40 and # as %23.')
      : error(`It does not answer. ${words}`, 'Check the host and port in SMTP_URL: smtp:// for 587, smtps:// for 465.')
  } finally {
    mailer.close()
  }
}

/** Tries the key of each provider in `EMAIL_PROVIDER`. */
export function checkProviders(settings: Settings): Promise<Result[]> {
  const { order, smtp, timeoutMs } = settings.providers
  const checks = order.flatMap((name) => {
    if (name in HTTP_PROVIDERS) return checkHttp(name as HttpProviderName, settings)
    return name === 'smtp' && smtp ? checkSmtp({ url: smtp.url, timeoutMs, from: settings.from.email }) : []
  })
  return Promise.all(checks)
}
