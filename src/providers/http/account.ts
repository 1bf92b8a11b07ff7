/** The part of the settings' reader that a provider needs. An error never quotes a value that could be a secret. */
export interface SettingsReader {
  text(name: string): string | undefined
  token(name: string): string | undefined
  list(name: string): string[]
  url(name: string): string | undefined
  reject(name: string, message: string): undefined
}

/** The settings that every HTTP provider has. A provider may add its own. */
export interface Account {
  baseUrl: string
  /** The key never appears in an error's message. */
  apiKey?: string
  /** Whether enough is set to send by this provider. */
  sends: boolean
  /** An event may be signed with any of these secrets. With none, the provider reads no webhooks. */
  webhookSecrets: string[]
  rateLimit?: number
}

export interface AccountSettings<Own extends Account> {
  /** What to check when the provider refuses the account, where that is more than `<P>_API_KEY`. */
  fix?: string
  /** `used` says that the provider is in `EMAIL_PROVIDER`, so that its required settings must be set. */
  read(read: SettingsReader, used: boolean): Own
}

/** The names of a provider's settings start with this. */
export const prefixOf = (provider: string) => provider.toUpperCase().replaceAll('-', '_')

export const missing = (provider: string) => `is missing. Set it, or take ${provider} out of EMAIL_PROVIDER.`

export interface KeyedOptions {
  baseUrl: string
  /** Says what is wrong with a webhook secret and how to fix it, without quoting it. */
  checkWebhookSecret(secret: string): string | undefined
}

/** Reads the usual settings: `<P>_API_KEY`, `<P>_WEBHOOK_SECRET` and `<P>_BASE_URL`. */
export function keyedSettings(name: string, { baseUrl, checkWebhookSecret }: KeyedOptions): AccountSettings<Account> {
  const prefix = prefixOf(name)
  const [KEY, SECRET] = [`${prefix}_API_KEY`, `${prefix}_WEBHOOK_SECRET`]
  return {
    read(read, used) {
      const apiKey = read.token(KEY)
      if (used && !apiKey) read.reject(KEY, missing(name))
      const webhookSecrets = read.list(SECRET)
      const error = webhookSecrets.map(checkWebhookSecret).find(Boolean)
      if (error) read.reject(SECRET, error)
      return { apiKey, sends: Boolean(apiKey), webhookSecrets, baseUrl: read.url(`${prefix}_BASE_URL`) ?? baseUrl }
    },
  }
}
