import { addressKey } from '../message/address.ts'
import type { Mail } from '../message/mail.ts'
import type { Failure } from '../message/outcome.ts'
import { type Listening, listen } from '../node/server.ts'
import { openService } from '../node/service.ts'
import type { Provider } from '../providers/contract.ts'
import { type AnyTemplates, type Client, createClient } from './index.ts'

export type { Mail }

export interface TestServiceOptions {
  /** The settings, by name. Only those that shape mail are taken, so `process.env` is safe to pass. */
  env?: Record<string, string | undefined>
  /** Where the clock starts; it runs on from there. */
  now?: Date
}

export interface TestService<Templates = AnyTemplates> {
  /** Calls the service without a socket, and may do all that `ADMIN_KEY` may. */
  client: Client<Templates>
  /** Delivers what is due, and gives the mail that has gone out, oldest first; with `to`, only that recipient's. */
  mail(filter?: { to?: string }): Promise<Mail[]>
  /** Forgets the mail that has gone out so far. */
  clear(): Promise<void>
  /** Moves the clock forward, and delivers what falls due. */
  advance(ms: number): Promise<void>
  now(): Date
  /** Makes the provider's next call fail. Call it again for more. */
  failNext(code: Failure['code'], message?: string): void
  /** Does what a mail app's unsubscribe button does for this mail, which must have a topic. */
  unsubscribe(mail: Mail): Promise<void>
  /** Serves it on a free loopback port, for code that wants a URL. Any key is accepted. */
  listen(): Promise<string>
  close(): Promise<void>
}

/** Only these settings are used, so that no other, present or future, can reach a provider, a callback URL or a file. */
const ALLOWED_SETTINGS =
  /^(?:APP_\w+|FROM_EMAIL|TEMPLATES_DIR|REPLY_TO_SUPPORT|RETRY_\w+|\w+_RETENTION_DAYS|MAX_BACKLOG|STRIPE_(?:WEBHOOK_SECRET|MAILS|TEMPLATES|BRANDS|\w+_EVENTS))$/

const SILENT = { debug() {}, info() {}, warn() {}, error() {} }

/** The real service in this process, with its store in memory. No mail leaves it. */
export async function createTestService<Templates = AnyTemplates>({
  env = {},
  now,
}: TestServiceOptions = {}): Promise<TestService<Templates>> {
  let offset = now ? now.getTime() - Date.now() : 0
  const clock = { now: () => Date.now() + offset }
  const sent: Mail[] = []
  const failures: Failure[] = []
  const inbox: Provider = {
    name: 'inbox',
    idempotencyWindowMs: Number.MAX_SAFE_INTEGER,
    typeParameters: true,
    async send(mail) {
      const failed = failures.shift()
      if (!failed) sent.push(mail)
      return failed ?? { ok: true }
    },
  }
  const taken = Object.fromEntries(Object.entries(env).filter(([name]) => ALLOWED_SETTINGS.test(name)))
  const app = await openService({
    env: { ...taken, DATABASE_URL: ':memory:', PORT: '0' },
    providers: [inbox],
    logger: SILENT,
    clock,
  })
  const settle = () => app.services.dispatcher.drain()
  let server: Promise<Listening> | undefined
  let closing: Promise<void> | undefined

  return {
    client: createClient<Templates>({
      url: 'http://localhost',
      retries: 0,
      fetch: (url, init) => app.fetch(new Request(url, init)),
    }),
    async mail({ to } = {}) {
      await settle()
      const reaches = (mail: Mail) =>
        !to || [...mail.to, ...mail.cc, ...mail.bcc].some(({ email }) => addressKey(email) === addressKey(to))
      return sent.filter(reaches)
    },
    async clear() {
      await settle()
      sent.length = 0
    },
    async advance(ms) {
      if (!(ms >= 0 && Number.isFinite(ms))) throw new RangeError('advance takes milliseconds, 0 or more')
      // What is due now must leave now, or it could expire in the jump.
      await settle()
      offset += Math.ceil(ms)
      await settle()
    },
    now: () => new Date(clock.now()),
    failNext: (code, message = 'The test asked for this failure.') => void failures.push({ ok: false, code, message }),
    async unsubscribe({ unsubscribeToken }) {
      if (!unsubscribeToken) throw new TypeError('This mail has no topic, so its reader cannot turn it off')
      const body = new URLSearchParams({ 'List-Unsubscribe': 'One-Click' })
      const url = `http://localhost/unsubscribe/${unsubscribeToken}`
      const { ok, status } = await app.fetch(new Request(url, { method: 'POST', body }))
      if (!ok) throw new Error(`The mail's unsubscribe link answered ${status}. Is the mail from this test service?`)
    },
    async listen() {
      server ??= listen(app)
      return (await server).url
    },
    close() {
      closing ??= server ? server.then((open) => open.close()) : app.close()
      return closing
    },
  }
}
