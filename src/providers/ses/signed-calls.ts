import { utf8 } from '../../base/signing.ts'
import { messageOf } from '../../base/text.ts'
import { type Failure, failure } from '../../message/outcome.ts'
import { type ConnectedAccount, USER_AGENT } from '../http/http-provider.ts'
import { providerWords } from '../http/untrusted.ts'
import type { HttpReply } from '../transport.ts'
import { isExpired } from './replies.ts'
import type { SesAccount } from './settings.ts'

interface Credentials {
  accessKeyId: string
  secretAccessKey: string
  sessionToken?: string
}
type FindCredentials = (options: { forceRefresh: boolean }) => Promise<Credentials>

const CREDENTIALS_MS = 10_000
/** The signer keeps a derived key for each day and secret. */
const MAX_CACHED_KEYS = 8

/** Loads AWS's package, which finds, caches and renews a role's credentials on ECS, EKS or EC2. */
async function openRoles(region: string): Promise<FindCredentials> {
  // The package is named by a variable, so that it stays out of the Worker's bundle.
  const name = '@aws-sdk/credential-provider-node'
  const { defaultProvider }: typeof import('@aws-sdk/credential-provider-node') = await import(name)
  return defaultProvider({ clientConfig: { region } })
}

function inTime<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer in ${CREDENTIALS_MS} ms`)), CREDENTIALS_MS)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/** Makes one signed request for each call: a POST with a body, a GET without. aws4fetch's own `fetch` would repeat it. */
export function signedCalls({
  region,
  accessKeyId,
  apiKey,
  sessionToken,
  baseUrl,
  transport,
}: ConnectedAccount<SesAccount>) {
  const fixed = accessKeyId && apiKey ? { accessKeyId, secretAccessKey: apiKey, sessionToken } : undefined
  const cache = new Map<string, ArrayBuffer>()
  let signing: Promise<typeof import('aws4fetch')> | undefined
  let roles: Promise<FindCredentials> | undefined
  let expired = false

  async function ofRole(): Promise<Credentials> {
    const forceRefresh = expired
    expired = false
    roles ??= openRoles(region)
    return inTime((await roles)({ forceRefresh }))
  }

  return async (path: string, content?: object): Promise<HttpReply | Failure> => {
    const method = content ? 'POST' : 'GET'
    const body = content && utf8(JSON.stringify(content))
    let credentials: Credentials
    let headers: Headers
    try {
      credentials = fixed ?? (await ofRole())
      signing ??= import('aws4fetch')
      if (cache.size > MAX_CACHED_KEYS) cache.clear()
      const request = {
        method,
        url: baseUrl.replace(/\/$/, '') + path,
        body,
        headers: { 'content-type': 'application/json' },
      }
      const scope = { service: 'ses', region, allHeaders: true, cache }
      ;({ headers } = await new (await signing).AwsV4Signer({ ...credentials, ...request, ...scope }).sign())
    } catch (error) {
      return failure('unreachable', providerWords(`No usable AWS credentials: ${messageOf(error)}`, apiKey))
    }
    const reply = await transport.request({
      method,
      path,
      body,
      headers: { ...Object.fromEntries(headers), ...USER_AGENT },
    })
    if (!reply.ok) return reply
    expired ||= isExpired(reply)
    // A refused signature is answered with the request that AWS expected, its token included.
    if (credentials.sessionToken) reply.body = reply.body.replaceAll(credentials.sessionToken, '[redacted]')
    return reply
  }
}
