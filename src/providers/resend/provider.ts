import type { Outcome } from '../../message/outcome.ts'
import { keyedSettings } from '../http/account.ts'
import { fieldsOf, httpProvider, jsonPoster } from '../http/http-provider.ts'
import { asId } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'
import { capabilities, check, payload } from './payload.ts'
import { readBatchReply, readFailure } from './replies.ts'
import { checkWebhookSecret, readWebhook } from './webhook.ts'

/** Adds the rate limit that every reply of Resend's states in a header. */
function withRate<Result extends Outcome>(outcome: Result, { headers }: HttpReply): Result {
  const perSecond = Number.parseFloat(headers['ratelimit-limit'] ?? '')
  if (perSecond > 0 && Number.isFinite(perSecond)) outcome.rate = { perSecond }
  return outcome
}

export const resend = httpProvider({
  name: 'resend',
  label: 'Resend',
  capabilities,
  settings: keyedSettings('resend', { baseUrl: 'https://api.resend.com', checkWebhookSecret }),
  dns: (domain) => ({
    spf: { name: `send.${domain}`, include: 'amazonses.com' },
    dkim: { domain, selectors: ['resend'] },
  }),
  check,
  open(account) {
    const post = jsonPoster(account)
    return {
      async send(mail, key) {
        const reply = await post('/emails', payload(mail), { 'idempotency-key': key })
        if (!reply.ok) return reply
        const providerMessageId = asId(fieldsOf(reply).id)
        return withRate(providerMessageId ? { ok: true, providerMessageId } : readFailure(reply, account.apiKey), reply)
      },
      batch: {
        max: capabilities.batchMax,
        async send(mails, key) {
          // In the default, strict mode one bad member would fail all the others.
          const headers = { 'idempotency-key': key, 'x-batch-validation': 'permissive' }
          const reply = await post('/emails/batch', mails.map(payload), headers)
          if (!reply.ok) return reply
          const answer = readBatchReply(reply, mails.length, account.apiKey)
          return Array.isArray(answer) ? answer.map((outcome) => withRate(outcome, reply)) : withRate(answer, reply)
        },
      },
      readWebhook: (request) => readWebhook(request, account.webhookSecrets),
    }
  },
})
