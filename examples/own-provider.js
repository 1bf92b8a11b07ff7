// Serves Postern's API, and delivers its mail through an HTTP relay that Postern has no adapter for.
import { failure, formatAddress, listen, loadEnvironment, openService } from 'postern'

const env = loadEnvironment()

/** @type {import('postern').Provider} */
const relay = {
  name: 'relay',
  // The relay recognises a repeated key for a day.
  idempotencyWindowMs: 24 * 60 * 60 * 1000,

  check: (mail) =>
    mail.attachments.length ? [{ level: 'refuse', path: 'attachments', message: 'The relay takes no files.' }] : [],

  async send(mail, key) {
    const { from, to, cc, bcc, replyTo, subject, html, text, headers } = mail
    try {
      const response = await fetch(`${env.RELAY_URL}/mail`, {
        method: 'POST',
        headers: { 'content-type': 'application/json', 'idempotency-key': key },
        body: JSON.stringify({ from: formatAddress(from), to, cc, bcc, replyTo, subject, html, text, headers }),
        signal: AbortSignal.timeout(10_000),
      })
      const body = await response.text()
      if (response.ok) return { ok: true, providerMessageId: JSON.parse(body).id }
      if (response.status === 429) return failure('rate_limited', body)
      return failure(response.status >= 500 ? 'provider_error' : 'rejected', body)
    } catch (error) {
      // The relay may have the mail, so it must be repeated there, under the same key.
      return failure('timeout', String(error))
    }
  },
}

const app = await openService({ env, providers: [relay] })
const server = await listen(app)
console.log(server.url)
process.once('SIGTERM', server.close)
