import { toBase64, utf8 } from '../../base/signing.ts'
import { fieldsOf, httpProvider, type Remark, USER_AGENT } from '../http/http-provider.ts'
import { asFields, asList, asText, type Fields, providerWords } from '../http/untrusted.ts'
import { multipart } from './multipart.ts'
import { capabilities, check, payload } from './payload.ts'
import { readSendReply } from './replies.ts'
import { settings } from './settings.ts'
import { readWebhook, webhookToken } from './webhook.ts'

function remarksOn({ domain, sending_dns_records }: Fields): Remark[] {
  const { state, type } = asFields(domain)
  const problems = asList(sending_dns_records)
    .map(asFields)
    .filter(({ valid, record_type }) => valid !== 'valid' && record_type === 'TXT')
    .map(({ name }) => `Mailgun has not found the TXT record at ${asText(name)}.`)
  if (state && state !== 'active') problems.unshift(`The domain is ${asText(state)}.`)
  if (type === 'sandbox') problems.unshift('A sandbox domain sends only to its authorized recipients.')
  return problems.map((words) => ({
    level: 'warning',
    message: providerWords(words),
    fix: "Look at the domain's page in Mailgun.",
  }))
}

export const mailgun = httpProvider({
  name: 'mailgun',
  label: 'Mailgun',
  capabilities,
  settings,
  dns: (_, { domain }) => ({ spf: { name: domain, include: 'mailgun.org' }, dkim: { domain } }),
  check,
  open({ apiKey, domain, transport, webhookSecrets }) {
    const login = { authorization: `Basic ${toBase64(utf8(`api:${apiKey}`))}`, ...USER_AGENT }
    return {
      async send(mail) {
        // The id is drawn after the content is given, so no content can hold this.
        const boundary = `postern-${mail.id}`
        const headers = { ...login, 'content-type': `multipart/form-data; boundary=${boundary}` }
        const body = multipart(payload(mail), boundary)
        const reply = await transport.request({ method: 'POST', path: `/v3/${domain}/messages`, headers, body })
        return reply.ok ? readSendReply(reply, domain, apiKey) : reply
      },
      readWebhook: (request) => readWebhook(request, webhookSecrets),
      webhookToken,
      inspect: async () =>
        remarksOn(fieldsOf(await transport.request({ method: 'GET', path: `/v4/domains/${domain}`, headers: login }))),
    }
  },
})
