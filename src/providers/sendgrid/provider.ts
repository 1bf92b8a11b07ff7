import { keyedSettings } from '../http/account.ts'
import { httpProvider, jsonPoster } from '../http/http-provider.ts'
import { capabilities, check, payload } from './payload.ts'
import { readSendReply } from './replies.ts'
import { checkWebhookSecret } from './signature.ts'
import { readWebhook } from './webhook.ts'

const excuse = "With SendGrid's automated security this is not needed: give its em… name as --return-path."

export const sendgrid = httpProvider({
  name: 'sendgrid',
  label: 'SendGrid',
  capabilities,
  settings: keyedSettings('sendgrid', { baseUrl: 'https://api.sendgrid.com', checkWebhookSecret }),
  dns: (domain) => ({
    spf: { name: domain, include: 'sendgrid.net', excuse },
    dkim: { domain, selectors: ['s1', 's2'] },
  }),
  check,
  open(account) {
    const post = jsonPoster(account)
    return {
      async send(mail) {
        const reply = await post('/v3/mail/send', payload(mail))
        return reply.ok ? readSendReply(reply, account.apiKey) : reply
      },
      readWebhook: (request) => readWebhook(request, account.webhookSecrets),
    }
  },
})
