import { parseEmail } from '../../message/address.ts'
import { type Account, type AccountSettings, keyedSettings, missing } from '../http/account.ts'
import { checkWebhookSecret } from './webhook.ts'

const keyed = keyedSettings('mailgun', { baseUrl: 'https://api.mailgun.net', checkWebhookSecret })

export const settings: AccountSettings<Account & { domain: string }> = {
  fix: 'Check MAILGUN_API_KEY and MAILGUN_DOMAIN. A domain in the EU region needs MAILGUN_BASE_URL=https://api.eu.mailgun.net.',
  read(read, used) {
    const account = keyed.read(read, used)
    const given = read.text('MAILGUN_DOMAIN')
    const parsed = parseEmail(`a@${given ?? ''}`)
    const domain = parsed.ok ? parsed.value.slice(2) : ''
    if (used && !domain) {
      read.reject(
        'MAILGUN_DOMAIN',
        given ? `is "${given}". Give a bare domain such as mg.acme.com.` : missing('mailgun'),
      )
    }
    // Mailgun's dashboard shows the base URL with the version and the domain.
    const baseUrl = account.baseUrl.replace(/\/v3(?:\/.*)?$/, '')
    return { ...account, baseUrl, domain, sends: account.sends && domain !== '' }
  },
}
