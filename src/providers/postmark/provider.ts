import { type Account, keyedSettings } from '../http/account.ts'
import { fieldsOf, httpProvider, jsonPoster, type Remark, USER_AGENT } from '../http/http-provider.ts'
import type { Fields } from '../http/untrusted.ts'
import { capabilities, check, payload } from './payload.ts'
import { readBatchReply, readSendReply } from './replies.ts'
import { checkWebhookSecret, readWebhook } from './webhook.ts'

const keyed = keyedSettings('postmark', { baseUrl: 'https://api.postmarkapp.com', checkWebhookSecret })
const excuse = "Postmark's own way is a CNAME from that name to pm.mtasv.net, and it sends without either."

function remarksOn({ DeliveryType, TrackOpens }: Fields, apiKey: string): Remark[] {
  const remarks: Remark[] = []
  if (DeliveryType === 'Sandbox' || apiKey === 'POSTMARK_API_TEST') {
    remarks.push({
      level: 'warning',
      message: 'This server takes mail and delivers none.',
      fix: "Use a live server's token.",
    })
  }
  if (TrackOpens === true) {
    const message =
      'This server has TrackOpens on, which a mail cannot turn off, so every HTML mail gets a tracking pixel.'
    remarks.push({ level: 'warning', message, fix: "Turn off open tracking in the server's settings in Postmark." })
  }
  return remarks
}

export const postmark = httpProvider<Account & { stream?: string }>({
  name: 'postmark',
  label: 'Postmark',
  capabilities,
  settings: {
    fix: "Check that POSTMARK_API_KEY is a server's token, that it has the POSTMARK_STREAM, and that the sender is confirmed.",
    read: (read, used) => ({ ...keyed.read(read, used), stream: read.text('POSTMARK_STREAM') }),
  },
  dns: (domain) => ({ spf: { name: `pm-bounces.${domain}`, include: 'spf.mtasv.net', excuse }, dkim: { domain } }),
  check,
  open(account) {
    const { apiKey = '', stream, transport } = account
    const login = { accept: 'application/json', 'x-postmark-server-token': apiKey }
    const post = jsonPoster(account, login)
    return {
      async send(mail) {
        const reply = await post('/email', payload(mail, stream))
        return reply.ok ? readSendReply(reply, mail, apiKey) : reply
      },
      batch: {
        max: capabilities.batchMax,
        onlyBehindMs: 1000,
        async send(mails) {
          const reply = await post(
            '/email/batch',
            mails.map((mail) => payload(mail, stream)),
          )
          return reply.ok ? readBatchReply(reply, mails, apiKey) : reply
        },
      },
      readWebhook: (request) => readWebhook(request, account.webhookSecrets),
      async inspect() {
        // The reply holds the server's tokens, so none of it is ever quoted.
        const server = fieldsOf(
          await transport.request({ method: 'GET', path: '/server', headers: { ...login, ...USER_AGENT } }),
        )
        return remarksOn(server, apiKey)
      },
    }
  },
})
