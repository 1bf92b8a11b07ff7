import { prefixOf } from './http/account.ts'
import { mailgun } from './mailgun/provider.ts'
import { postmark } from './postmark/provider.ts'
import { resend } from './resend/provider.ts'
import { sendgrid } from './sendgrid/provider.ts'
import { sequenzy } from './sequenzy/provider.ts'
import { ses } from './ses/provider.ts'

/** Every provider that is reached over HTTP. Its name in capitals starts the names of its settings. */
export const HTTP_PROVIDERS = { resend, sendgrid, sequenzy, ses, postmark, mailgun }

export type HttpProviderName = keyof typeof HTTP_PROVIDERS

export const isHttpProvider = (name: string): name is HttpProviderName => Object.hasOwn(HTTP_PROVIDERS, name)

/** The built-in providers that send real mail. */
export const PROVIDER_NAMES = [...Object.keys(HTTP_PROVIDERS), 'smtp']

/** Returns the built-in provider that an account belongs to, such as `resend` for `resend-birch`, or `undefined`. */
export function kindOf(account: string): string | undefined {
  const kind = account.length <= 40 ? /^([a-z]+)(?:-[a-z\d]+)*$/.exec(account)?.[1] : undefined
  return PROVIDER_NAMES.find((name) => name === kind)
}

/** Renames the settings in a text for an account: `AWS_REGION` is `SES_EU_REGION` for `ses-eu`. */
export function forAccount(account: string, text: string): string {
  const kind = kindOf(account) ?? account
  if (kind === account) return text
  const prefixes = kind === 'ses' ? 'SES|AWS' : prefixOf(kind)
  return text.replace(new RegExp(`\\b(?:${prefixes})_(?=[A-Z])`, 'g'), `${prefixOf(account)}_`)
}
