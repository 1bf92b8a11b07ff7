import { fieldsOf, httpProvider } from '../http/http-provider.ts'
import { remarksOn } from './inspect.ts'
import { capabilities, check, payload } from './payload.ts'
import { readSendReply } from './replies.ts'
import { settings } from './settings.ts'
import { signedCalls } from './signed-calls.ts'
import { createSns } from './sns.ts'
import { readWebhook } from './webhook.ts'

const excuse = 'SES needs this only on a custom MAIL FROM name: give that as --return-path.'

export const ses = httpProvider({
  name: 'ses',
  label: 'SES',
  capabilities,
  settings,
  rateCountsRecipients: true,
  dns: (domain) => ({ spf: { name: domain, include: 'amazonses.com', excuse }, dkim: { domain } }),
  check,
  open(account) {
    const call = signedCalls(account)
    const sns = createSns(account.webhookSecrets, (origin) => account.connect(account.snsBaseUrl ?? origin))
    return {
      async send(mail) {
        const reply = await call('/v2/email/outbound-emails', payload(mail, account.configurationSet))
        return reply.ok ? readSendReply(reply, mail, account) : reply
      },
      readWebhook: (request) => readWebhook(request, sns),
      inspect: async () => remarksOn(fieldsOf(await call('/v2/email/account')), account),
    }
  },
})
