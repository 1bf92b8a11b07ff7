/** The part of the settings' reader that a provider needs. A fault never quotes a value that could be a secret. */
export interface SettingsReader {
  text(name: string): string | undefined
  token(name: string): string | undefined
  list(name: string): string[]
  url(name: string): string | undefined
  fault(name: string, message: string): undefined
}

/** What every provider's settings come to. Each may add its own. */
export interface Account {
  baseUrl: string
  /** It never appears in an error's message. */
  apiKey?: string
  /** Whether enough is set to send by it. */
  sends: boolean
  /** Any one of them may vouch for an event. With none, the provider reads no webhooks. */
  webhookSecrets: string[]
  rateLimit?: number
}

export interface AccountSettings<Own extends Account> {
  /** Those that may be given as a file. */
  secrets: string[]
  /** What to check when it refuses the account, where that is more than `<P>_API_KEY`. */
  mend?: string
  /** `used`: it is in `EMAIL_PROVIDER`, so what it needs must be there. */
  read(read: SettingsReader, used: boolean): Own
}

export const missing = (provider: string) => `is missing. Set it, or take ${provider} out of EMAIL_PROVIDER.`

export interface KeyedOptions {
  baseUrl: string
  /** What is wrong with a webhook secret and how to mend it, without quoting it. */
  checkWebhookSecret(secret: string): string | undefined
}

/** The usual settings: `<P>_API_KEY`, `<P>_WEBHOOK_SECRET` and `<P>_BASE_URL`. */
export function keyedSettings(name: string, { baseUrl, checkWebhookSecret }: KeyedOptions): AccountSettings<Account> {
  const prefix = name.toUpperCase()
  const [KEY, SECRET] = [`${prefix}_API_KEY`, `${prefix}_WEBHOOK_SECRET`]
  return {
    secrets: [KEY, SECRET],
    read(read, used) {
      const apiKey = read.token(KEY)
      if (used && !apiKey) read.fault(KEY, missing(name))
      const webhookSecrets = read.list(SECRET)
      const fault = webhookSecrets.map(checkWebhookSecret).find(Boolean)
      if (fault) read.fault(SECRET, fault)
      return { apiKey, sends: Boolean(apiKey), webhookSecrets, baseUrl: read.url(`${prefix}_BASE_URL`) ?? baseUrl }
    },
  }
}
