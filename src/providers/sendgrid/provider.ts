import { keyedSettings } from '../http/account.ts'
import { httpProvider } from '../http/http-provider.ts'
import { jsonPoster } from '../http/json-calls.ts'
import { capabilities, check, payload } from './payload.ts'
import { readSendReply } from './replies.ts'
import { checkWebhookSecret } from './signature.ts'
import { readWebhook } from './webhook.ts'

const excuse = "With SendGrid's automated security this is not needed: give its em… name as --return-path."

export const sendgrid = httpProvider({
  name: 'sendgrid',
  capabilities,
  settings: keyedSettings('sendgrid', { baseUrl: 'https://api.sendgrid.com', checkWebhookSecret }),
  dns: (domain) => ({
    spf: { name: domain, include: 'sendgrid.net', excuse },
    dkim: { domain, selectors: ['s1', 's2'] },
  }),
  check,
  open(link) {
    const post = jsonPoster(link)
    return {
      async send(mail) {
        const reply = await post('/v3/mail/send', payload(mail))
        return reply.ok ? readSendReply(reply, link.apiKey) : reply
      },
      readWebhook: (request) => readWebhook(request, link.webhookSecrets),
    }
  },
})
