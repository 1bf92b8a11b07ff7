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
