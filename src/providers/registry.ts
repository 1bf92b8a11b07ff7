import { resend } from './resend/provider.ts'
import { sendgrid } from './sendgrid/provider.ts'
import { sequenzy } from './sequenzy/provider.ts'
import type { HttpProvider } from './shell/http-provider.ts'

/** Every provider that is reached over HTTP. Its name in capitals starts the names of its settings. */
export const HTTP_PROVIDERS = { resend, sendgrid, sequenzy } satisfies Record<string, HttpProvider>

export type HttpProviderName = keyof typeof HTTP_PROVIDERS
