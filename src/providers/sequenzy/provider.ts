import { httpProvider } from '../shell/http-provider.ts'
import { capabilities, check, payload } from './payload.ts'
import { readSendReply } from './replies.ts'
import { checkWebhookSecret, readWebhook } from './webhook.ts'

export const sequenzy = httpProvider({
  name: 'sequenzy',
  defaultBaseUrl: 'https://api.sequenzy.com/api/v1',
  capabilities,
  check,
  checkWebhookSecret,
  readWebhook,
  calls: (post, apiKey) => ({
    async send(mail, key) {
      const reply = await post('/transactional/send', payload(mail), { 'idempotency-key': key })
      return reply.ok ? readSendReply(reply, apiKey) : reply
    },
  }),
})
