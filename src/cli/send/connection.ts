import { fetch } from 'undici'
import { type Client, createClient, type PosternError } from '../../client/index.ts'
import type { Mail } from '../../message/mail.ts'
import type { SendRequest } from '../../message/request/send-request.ts'
import { loadEnvironment } from '../../node/env-file.ts'
import { openProxyAgent } from '../../node/proxy-agent.ts'
import { createInbox } from '../../providers/inbox/provider.ts'
import type { ProxySettings } from '../../providers/transport.ts'
import { isLoopback, readAccess } from '../../settings/access.ts'
import { readProxy } from '../../settings/proxy.ts'
import { Reader } from '../../settings/reader.ts'
import { CommandError, EXIT } from '../output.ts'
import { createDryRun } from './dry-run.ts'

export interface Connection {
  client: Client
  /** Makes the mail as the service would, with the service's own templates, and sends nothing. */
  dryRun(request: SendRequest): Promise<Pick<Mail, 'subject' | 'html' | 'text'>>
}

function fetchThrough(proxy: ProxySettings) {
  const dispatcher = openProxyAgent(proxy, 30_000)
  return (url: string, { method, headers, body, signal, redirect }: RequestInit) => {
    const init = { method, headers: [...new Headers(headers)], body: body as string, signal, redirect, dispatcher }
    return fetch(url, init) as unknown as Promise<Response>
  }
}

/** Finds the running service by `--url`, `POSTERN_URL`, or `HOST` and `PORT`. */
export function findService(read: Reader): { url: string; proxy?: ProxySettings } {
  const host = read.text('HOST').replace(/^(?:0\.0\.0\.0|::)$/, '127.0.0.1')
  const given = read.url('--url') ?? read.url('POSTERN_URL')
  const url = given ?? `http://${host.includes(':') ? `[${host}]` : host}:${read.number('PORT')}`
  if (!URL.canParse(url)) read.reject('HOST', 'is not a host name. Fix it, or give --url.')
  // A service on this machine is never reached by a proxy.
  return { url, proxy: given && !isLoopback(new URL(url).hostname) ? readProxy(read) : undefined }
}

/** Finds the running service and a key for it in the settings. */
export function connect(givenUrl?: string, { admin = false } = {}): Connection {
  const read = new Reader({ ...loadEnvironment(), '--url': givenUrl })
  const { url, proxy } = findService(read)
  const { callers, adminKey } = readAccess(read)
  const key = (admin ? adminKey : undefined) ?? read.token('POSTERN_KEY') ?? callers[0]?.key ?? adminKey
  read.throwIfInvalid()
  const client = createClient({ url, key, fetch: proxy && fetchThrough(proxy) })
  const provider = { ...createInbox(), unicodeMailboxes: /smtp/i.test(read.text('EMAIL_PROVIDER') ?? '') }
  return { client, dryRun: createDryRun(client, provider) }
}

/** Turns a failed call into an error that tells the user what to do. */
export function explain({ code, status, message, retryable }: PosternError, more = ''): CommandError {
  const fixes = {
    network: ' Start it with "postern serve", or give --url.',
    admin_only: ' Set it, or give it as POSTERN_KEY.',
    unauthorized: ' Set POSTERN_KEY to a key from its API_KEYS.',
  }
  const fix = fixes[code as keyof typeof fixes] ?? ''
  return new CommandError(message + fix + more, retryable || status === 500 ? EXIT.unavailable : EXIT.failed)
}
