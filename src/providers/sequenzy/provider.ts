import { keyedSettings } from '../http/account.ts'
import { httpProvider, jsonPoster } from '../http/http-provider.ts'
import { capabilities, check, payload } from './payload.ts'
import { readSendReply } from './replies.ts'
import { checkWebhookSecret, readWebhook } from './webhook.ts'

export const sequenzy = httpProvider({
  name: 'sequenzy',
  label: 'Sequenzy',
  capabilities,
  settings: keyedSettings('sequenzy', { baseUrl: 'https://api.sequenzy.com/api/v1', checkWebhookSecret }),
  dns: (domain) => ({
    spf: { name: `send.${domain}`, include: 'amazonses.com' },
    dkim: { domain, selectors: ['sequenzy'] },
  }),
  check,
  open(account) {
    const post = jsonPoster(account)
    return {
      async send(mail, key) {
        const reply = await post('/transactional/send', payload(mail), { 'idempotency-key': key })
        return reply.ok ? readSendReply(reply, account.apiKey) : reply
      },
      readWebhook: (request) => readWebhook(request, account.webhookSecrets),
    }
  },
})
