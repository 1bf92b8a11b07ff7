import { httpProvider } from '../shell/http-provider.ts'
import { capabilities, check, payload } from './payload.ts'
import { readBatchReply, readSendReply } from './replies.ts'
import { checkWebhookSecret, readWebhook } from './webhook.ts'

export const resend = httpProvider({
  name: 'resend',
  defaultBaseUrl: 'https://api.resend.com',
  capabilities,
  check,
  checkWebhookSecret,
  readWebhook,
  calls: (post, apiKey) => ({
    async send(mail, key) {
      const reply = await post('/emails', payload(mail), { 'idempotency-key': key })
      return reply.ok ? readSendReply(reply, apiKey) : reply
    },
    batch: {
      max: capabilities.batchMax,
      async send(mails, key) {
        // In the default, strict mode one bad member would fail all the others.
        const headers = { 'idempotency-key': key, 'x-batch-validation': 'permissive' }
        const reply = await post('/emails/batch', mails.map(payload), headers)
        return reply.ok ? readBatchReply(reply, mails.length, apiKey) : reply
      },
    },
  }),
})
