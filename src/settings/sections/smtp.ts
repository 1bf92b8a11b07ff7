import { parseEmail } from '../../message/address.ts'
import type { OAuthSettings, SmtpSettings } from '../../providers/smtp/settings.ts'
import { isLoopback } from '../access.ts'
import { hasUnencodedLogin, PERCENT_ENCODE, type Reader } from '../reader.ts'

/** Mail servers allow a client far fewer connections than HTTP APIs do, and Microsoft allows a mailbox three. */
const CONNECTIONS = { usual: 8, microsoft: 3 }
const MICROSOFT_HOST = /^(smtp(-legacy|-mail)?|outlook)\.(office365\.(com|us)|outlook\.com)\.?$/i
const MICROSOFT_SCOPE = 'https://outlook.office365.com/.default'
const GOOGLE_TOKEN_URL = 'https://oauth2.googleapis.com/token'

function readOAuth(read: Reader, server: URL | undefined): OAuthSettings | undefined {
  const clientId = read.token('SMTP_OAUTH_CLIENT_ID')
  const clientSecret = read.text('SMTP_OAUTH_CLIENT_SECRET')
  const refreshToken = read.token('SMTP_OAUTH_REFRESH_TOKEN')
  const givenUrl = read.url('SMTP_OAUTH_TOKEN_URL')
  const givenScope = read.text('SMTP_OAUTH_SCOPE')
  const asTenant = (text: string) => /^[a-z\d][a-z\d.-]*$/i.exec(text)?.[0]
  const tenant = read.parsed('SMTP_OAUTH_TENANT', asTenant, "the tenant's id or domain, as in acme.onmicrosoft.com")
  if (!(clientId || clientSecret || refreshToken || givenUrl || givenScope || tenant)) return undefined

  const missing = 'is missing, and another SMTP_OAUTH_ setting is set.'
  if (!clientId) read.reject('SMTP_OAUTH_CLIENT_ID', `${missing} Give the app's client id.`)
  if (!clientSecret) read.reject('SMTP_OAUTH_CLIENT_SECRET', `${missing} Give the app's client secret.`)
  const tenantUrl = tenant && `https://login.microsoftonline.com/${tenant}/oauth2/v2.0/token`
  const tokenUrl = givenUrl ?? tenantUrl ?? (refreshToken && GOOGLE_TOKEN_URL)
  if (!tokenUrl && !read.text('SMTP_OAUTH_TOKEN_URL') && !read.text('SMTP_OAUTH_TENANT')) {
    const others = 'SMTP_OAUTH_TENANT for Microsoft, or SMTP_OAUTH_REFRESH_TOKEN for Google'
    read.reject('SMTP_OAUTH_TOKEN_URL', `${missing} Set it, or ${others}.`)
  }
  if (givenUrl && new URL(givenUrl).protocol === 'http:' && !isLoopback(new URL(givenUrl).hostname))
    read.reject('SMTP_OAUTH_TOKEN_URL', 'would carry the client secret in the clear. Give an https:// URL.')
  if (server && !server.username)
    read.reject('SMTP_URL', 'names no mailbox for OAuth. Write it as smtp://app%40acme.com@smtp.office365.com:587.')
  if (!server || !clientId || !clientSecret || !tokenUrl) return undefined
  const scope = givenScope ?? (tenant && MICROSOFT_SCOPE)
  return { tokenUrl, clientId, clientSecret, refreshToken, scope, requireTls: !isLoopback(server.hostname) }
}

function emailIn(text: string): string | undefined {
  const parsed = parseEmail(text.replace(/^<(.*)>$/, '$1'))
  return parsed.ok ? parsed.value : undefined
}

/** `required` says that the built-in SMTP provider is in `EMAIL_PROVIDER`. Returns `undefined` with no `SMTP_URL`. */
export function readSmtp(read: Reader, required: boolean, concurrency = Infinity): SmtpSettings | undefined {
  const given = read.text('SMTP_URL') ?? ''
  if (required && !given)
    read.reject('SMTP_URL', 'is missing. Set it, as in smtp://user:password@mail.example.com:587.')
  const url = hasUnencodedLogin(given)
    ? read.reject('SMTP_URL', PERCENT_ENCODE)
    : read.url('SMTP_URL', ['smtp', 'smtps'])
  const server = url ? new URL(url) : undefined
  const usual = MICROSOFT_HOST.test(server?.hostname ?? '') ? CONNECTIONS.microsoft : CONNECTIONS.usual
  const webhookSecrets = read.list('SMTP_WEBHOOK_SECRET')
  if (webhookSecrets.some((secret) => /[^ -~]/.test(secret)))
    read.reject('SMTP_WEBHOOK_SECRET', 'holds a character outside ASCII. Make one with: openssl rand -hex 24')
  const settings = {
    rateLimit: read.number('SMTP_RATE_LIMIT') || undefined,
    dataTimeoutMs: read.number('SMTP_DATA_TIMEOUT_MS'),
    connections: Math.min(read.number('SMTP_MAX_CONNECTIONS') ?? usual, concurrency),
    oauth: readOAuth(read, server),
    webhookSecrets,
    returnPath: read.parsed('SMTP_RETURN_PATH', emailIn, 'one bare address, as in bounces@acme.com'),
  }
  return url ? { url, ...settings } : undefined
}
