import type { Provider } from '../providers/contract.ts'
import { smtpAccountsOf } from '../providers/open.ts'
import type { SmtpOptions } from '../providers/smtp/connection.ts'
import type { Settings } from '../settings/settings.ts'
import { openUndiciTransport } from './undici-transport.ts'

/** Lists what each SMTP account is opened with. */
export function smtpOptionsOf({ providers, from, submission }: Settings): SmtpOptions[] {
  const { timeoutMs, proxy } = providers
  const connect = (baseUrl: string) => openUndiciTransport({ baseUrl, timeoutMs, connections: 1, proxy })
  return smtpAccountsOf(providers).map(([name, account]) => ({
    ...{ ...account, name, timeoutMs, connect, from: from.email },
    // A mail is stored with the envelope sender that it was submitted with or, failing that, with the first account's.
    returnPathOf({ returnPath }) {
      const isSubmitted = submission.keepReturnPath && returnPath !== providers.smtp?.returnPath
      return name === 'smtp' || (isSubmitted && returnPath !== undefined) ? returnPath : account.returnPath
    },
  }))
}

/** Adds the SMTP accounts to a program's `own` providers, which win where names are alike. Only Node can open them. */
export async function withSmtp(settings: Settings, own: Provider[]): Promise<Provider[]> {
  const accounts = smtpOptionsOf(settings).filter(({ name }) => !own.some((provider) => provider.name === name))
  if (!accounts.length) return own
  const { createSmtp } = await import('../providers/smtp/provider.ts')
  return [...own, ...accounts.map(createSmtp)]
}
