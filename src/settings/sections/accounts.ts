// Reads one account of a built-in provider: the first, such as `resend`, or a further one, such as `resend-birch`.
import { type Account, prefixOf } from '../../providers/http/account.ts'
import { forAccount, HTTP_PROVIDERS, isHttpProvider, kindOf } from '../../providers/registry.ts'
import type { SmtpSettings } from '../../providers/smtp/settings.ts'
import { settingsOfKind } from '../account-names.ts'
import { RATE } from '../catalog.ts'
import { type Environment, Reader } from '../reader.ts'
import { readSmtp } from './smtp.ts'

export interface ReadAccount {
  http?: Account
  smtp?: SmtpSettings
  errors: string[]
}

const AWS_LOGIN = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'AWS_SESSION_TOKEN']

/** Gathers an account's settings under the first account's names, which are the ones that an adapter asks for. */
function environmentOf(read: Reader, name: string, kind: string): Environment {
  const own = (base: string) => read.text(forAccount(name, base))
  const env: Environment = Object.fromEntries(settingsOfKind(kind).map((base) => [base, own(base)]))
  if (kind !== 'ses') return env
  // A further account of SES is often only another region or configuration set, so it may share the machine's login.
  env.AWS_DEFAULT_REGION = read.text('AWS_REGION') ?? read.text('AWS_DEFAULT_REGION')
  if (!AWS_LOGIN.some(own)) for (const base of AWS_LOGIN) env[base] = read.text(base)
  return env
}

/** With `required`, all that the account needs for sending must be set. The errors are returned, and not reported. */
export function readAccount(from: Reader, name: string, required: boolean, concurrency?: number): ReadAccount {
  const kind = kindOf(name) ?? name
  const read = new Reader(environmentOf(from, name, kind))
  const account = isHttpProvider(kind)
    ? {
        http: {
          ...HTTP_PROVIDERS[kind].settings.read(read, required),
          rateLimit: read.number(`${prefixOf(kind)}_RATE_LIMIT`, RATE) || undefined,
        },
      }
    : { smtp: readSmtp(read, required, concurrency) }
  const errors = read.errors.map((error) => forAccount(name, error).replace(`take ${kind} out`, `take ${name} out`))
  return { ...account, errors }
}
