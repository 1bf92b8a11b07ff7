import { keyedSettings } from '../http/account.ts'
import { httpProvider } from '../http/http-provider.ts'
import { jsonPoster } from '../http/json-calls.ts'
import { capabilities, check, payload } from './payload.ts'
import { readBatchReply, readSendReply } from './replies.ts'
import { checkWebhookSecret, readWebhook } from './webhook.ts'

export const resend = httpProvider({
  name: 'resend',
  capabilities,
  settings: keyedSettings('resend', { baseUrl: 'https://api.resend.com', checkWebhookSecret }),
  dns: (domain) => ({
    spf: { name: `send.${domain}`, include: 'amazonses.com' },
    dkim: { domain, selectors: ['resend'] },
  }),
  check,
  open(link) {
    const post = jsonPoster(link)
    return {
      async send(mail, key) {
        const reply = await post('/emails', payload(mail), { 'idempotency-key': key })
        return reply.ok ? readSendReply(reply, link.apiKey) : reply
      },
      batch: {
        max: capabilities.batchMax,
        async send(mails, key) {
          // In the default, strict mode one bad member would fail all the others.
          const headers = { 'idempotency-key': key, 'x-batch-validation': 'permissive' }
          const reply = await post('/emails/batch', mails.map(payload), headers)
          return reply.ok ? readBatchReply(reply, mails.length, link.apiKey) : reply
        },
      },
      readWebhook: (request) => readWebhook(request, link.webhookSecrets),
    }
  },
})
