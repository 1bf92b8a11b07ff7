import { httpProvider } from '../shell/http-provider.ts'
import { capabilities, check, payload } from './payload.ts'
import { readSendReply } from './replies.ts'
import { checkWebhookSecret } from './signature.ts'
import { readWebhook } from './webhook.ts'

export const sendgrid = httpProvider({
  name: 'sendgrid',
  defaultBaseUrl: 'https://api.sendgrid.com',
  capabilities,
  check,
  checkWebhookSecret,
  readWebhook,
  calls: (post, apiKey) => ({
    async send(mail) {
      const reply = await post('/v3/mail/send', payload(mail))
      return reply.ok ? readSendReply(reply, apiKey) : reply
    },
  }),
})
