import { formatAddress } from '../../message/mail.ts'
import { didYouMean } from '../../message/request/invalid-input.ts'
import { BILLING_MAILS, type BillingMail, DEFAULT_MAILS, type StripeSettings } from '../../stripe/contract.ts'
import type { Reader } from '../reader.ts'

function readBrands(read: Reader): Map<string, string> {
  const brands = new Map<string, string>()
  for (const entry of read.list('STRIPE_BRANDS')) {
    const [, account, brand] = /^(acct_\w+)\s*:\s*([^\s:]+)$/.exec(entry) ?? []
    if (!account || !brand) read.reject('STRIPE_BRANDS', `has "${entry}". Write account:brand, as in acct_123:birch.`)
    else if (brands.has(account)) read.reject('STRIPE_BRANDS', `names ${account} twice. Give each account one brand.`)
    else brands.set(account, brand)
  }
  return brands
}

export function readStripe(read: Reader): StripeSettings & { brands: Map<string, string> } {
  function isKind(setting: string, name: string): name is BillingMail {
    if (BILLING_MAILS.some((kind) => kind === name)) return true
    read.reject(
      setting,
      `names "${name}". The kinds are ${BILLING_MAILS.join(', ')}.${didYouMean(name, BILLING_MAILS)}`,
    )
    return false
  }

  const chosen = read.list('STRIPE_MAILS').map((name) => name.toLowerCase())
  const kinds = (chosen.length ? chosen : ['default'])
    .flatMap((name) =>
      name === 'none' ? [] : name === 'default' ? DEFAULT_MAILS : name === 'all' ? BILLING_MAILS : name,
    )
    .filter((name) => isKind('STRIPE_MAILS', name))
  const templates: StripeSettings['templates'] = Object.fromEntries(kinds.map((kind) => [kind, kind]))
  for (const entry of read.list('STRIPE_TEMPLATES')) {
    const [kind = '', template] = entry.split(':').map((part) => part.trim())
    if (!template) read.reject('STRIPE_TEMPLATES', `has "${entry}". Write kind:template, as in receipt:my-receipt.`)
    else if (isKind('STRIPE_TEMPLATES', kind) && templates[kind]) templates[kind] = template
  }

  const [support] = read.addresses('APP_SUPPORT_EMAIL')
  return {
    templates,
    brands: readBrands(read),
    renewalMinDays: read.number('STRIPE_RENEWAL_MIN_DAYS'),
    attachPdf: read.flag('STRIPE_ATTACH_PDF'),
    manageUrl: read.url('STRIPE_MANAGE_URL'),
    replyTo: support && formatAddress(support),
    bcc: read.addresses('STRIPE_BCC').map(({ email }) => email),
    webhookSecrets: read.list('STRIPE_WEBHOOK_SECRET'),
    apiKey: read.token('STRIPE_API_KEY'),
    baseUrl: read.url('STRIPE_BASE_URL'),
    testEvents: read.flag('STRIPE_TEST_EVENTS'),
    connectEvents: read.flag('STRIPE_CONNECT_EVENTS'),
  }
}
