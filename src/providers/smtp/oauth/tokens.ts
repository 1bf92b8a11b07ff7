// Access tokens from an OAuth issuer (RFC 6749), by client credentials or by a refresh token.
import { type Failure, failure } from '../../../message/outcome.ts'
import { asFields, asText, type Fields, parseJson, providerWords } from '../../http/untrusted.ts'
import type { Transport } from '../../transport.ts'
import type { OAuthSettings } from '../settings.ts'

const RENEW_EARLY_MS = 5 * 60_000
const USUAL_LIFE_SECONDS = 3600

/** Microsoft may report these passing errors and its throttling with a 4xx status. */
const PASSING = /^(temporarily_unavailable|server_error|slow_down)\b|AADSTS900(24|33|55)\b/

/** The first pattern that matches the issuer's error says what to fix. Microsoft's come first, being more exact. */
const FIXES: [RegExp, string][] = [
  [/AADSTS7000222\b/, 'SMTP_OAUTH_CLIENT_SECRET has expired. Make a new one.'],
  [/AADSTS700021[58]\b/, "SMTP_OAUTH_CLIENT_SECRET is wrong. Give the secret's value, not its id."],
  [/AADSTS700016\b/, 'The tenant has no app with this SMTP_OAUTH_CLIENT_ID. Check it and SMTP_OAUTH_TENANT.'],
  [/AADSTS90002\b/, 'The tenant does not exist. Check SMTP_OAUTH_TENANT.'],
  [/^invalid_scope/, 'The scope is not valid. Check SMTP_OAUTH_SCOPE.'],
  [/^invalid_grant/, 'SMTP_OAUTH_REFRESH_TOKEN has expired or was revoked. Get a new one.'],
  [/^(invalid|unauthorized)_client/, 'SMTP_OAUTH_CLIENT_SECRET or SMTP_OAUTH_CLIENT_ID is wrong. Copy them again.'],
]

export type Grant = { ok: true; token: string } | Failure

export interface Tokens {
  /** Gives the shared token. Pass a token that the server has refused, to get another. */
  get(refused?: string): Promise<Grant>
  /** Removes the secrets and the recent tokens from a text, in case a server has echoed one. */
  redact(text: string): string
}

export function createTokens(settings: OAuthSettings, transport: Transport): Tokens {
  let { refreshToken } = settings
  let current: { token: string; renewAt: number; endsAt: number } | undefined
  let pending: Promise<Grant> | undefined
  let recent: string[] = []

  function redact(text: string): string {
    const secrets = [settings.clientSecret, refreshToken ?? '', ...recent].filter(({ length }) => length >= 4)
    return secrets
      .flatMap((secret) => [secret, String(new URLSearchParams({ '': secret })).slice(1)])
      .reduce((safe, secret) => safe.replaceAll(secret, '[redacted]'), text)
  }

  function refusal(status: number, { error, error_description }: Fields): Failure {
    const said = `${asText(error)} ${asText(error_description)}`
    const words = providerWords(redact(`HTTP ${status} ${said}`))
    if (status >= 500 || status === 429 || status === 408 || (status < 300 && !error) || PASSING.test(said))
      return failure('unreachable', `The token issuer gave no token: ${words}`)
    const fix = FIXES.find(([pattern]) => pattern.test(said))?.[1] ?? 'Check the SMTP_OAUTH_ settings.'
    return { ...failure('provider_account', `${fix} The token issuer said: ${words}`), scope: 'account' }
  }

  async function request(): Promise<Grant> {
    const { clientId, clientSecret, scope } = settings
    const askedAt = Date.now()
    const form = new URLSearchParams({
      grant_type: refreshToken ? 'refresh_token' : 'client_credentials',
      client_id: clientId,
      client_secret: clientSecret,
      ...(refreshToken && { refresh_token: refreshToken }),
      ...(scope && { scope }),
    })
    const headers = { 'content-type': 'application/x-www-form-urlencoded', accept: 'application/json' }
    const reply = await transport.request({ method: 'POST', path: '', headers, body: String(form) })
    // No mail has been handed over yet, so even a lost reply leaves nothing in doubt.
    if (!reply.ok) return failure('unreachable', `The token issuer does not answer: ${reply.message}`)
    const fields = asFields(parseJson(reply.body))
    const token = asText(fields.access_token)
    if (reply.status !== 200 || !/^[!-~]+$/.test(token)) return refusal(reply.status, fields)

    const lifeMs = (Number(fields.expires_in) || USUAL_LIFE_SECONDS) * 1000
    const endsAt = askedAt + lifeMs
    current = { token, endsAt, renewAt: endsAt - Math.min(RENEW_EARLY_MS, lifeMs / 2) }
    recent = [token, ...recent.slice(0, 7)]
    // An issuer may replace the refresh token at each use.
    refreshToken &&= asText(fields.refresh_token) || refreshToken
    return { ok: true, token }
  }

  return {
    redact,
    async get(refused) {
      // Connections that were refused together cause one renewal, since only the first still finds its token here.
      if (current?.token === refused) current = undefined
      if (current && Date.now() < current.renewAt) return { ok: true, token: current.token }
      pending ??= request().finally(() => {
        pending = undefined
      })
      const grant = await pending
      // When an early renewal fails, the old token serves until it ends.
      return !grant.ok && current && Date.now() < current.endsAt ? { ok: true, token: current.token } : grant
    },
  }
}
