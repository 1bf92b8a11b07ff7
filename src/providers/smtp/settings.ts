// These types stand apart from the provider, so that the core and Workers can name them without loading nodemailer.

export interface OAuthSettings {
  tokenUrl: string
  clientId: string
  clientSecret: string
  scope?: string
  /** With this set, the refresh grant is used in place of client credentials. */
  refreshToken?: string
  /** Whether the token may travel only over TLS, as it must to any server but one on this machine. */
  requireTls: boolean
}

export interface SmtpSettings {
  /** `smtp://user:pass@host:587` or `smtps://…`. nodemailer's connection options may follow as a query. */
  url: string
  rateLimit?: number
  /** Once the data has begun, the server has this long to take each piece of it, and to answer. */
  dataTimeoutMs?: number
  /** The size of the pool. */
  connections?: number
  oauth?: OAuthSettings
  /** Any of these may be the bearer token of a posted report. With none, no reports are read. */
  webhookSecrets?: string[]
  /** The envelope sender that new mail is given. */
  returnPath?: string
}
