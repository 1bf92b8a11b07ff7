import { once } from 'node:events'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { SMTPServer, type SMTPServerOptions, type SMTPServerSession } from 'smtp-server'
import { LIMITS } from '../../base/limits.ts'
import type { Services } from '../../http/context.ts'
import { isLoopback } from '../../settings/access.ts'
import { SettingsError } from '../../settings/reader.ts'
import type { Endpoint } from '../../settings/submission.ts'
import { followCertificate } from './certificate.ts'
import { createLogins } from './logins.ts'
import { chunksOf, receive, reply } from './receive.ts'

export const SMTP_LIMITS = { connections: 500, idleMs: 60_000, loginMs: 30_000, failedLogins: 3 }
const IMPLICIT_TLS_PORT = 465
/** A client of implicit TLS speaks first, right behind its connection. Any other waits for the greeting. */
const HELLO_MS = 100
const TLS_HANDSHAKE = 0x16
/** How long messages that are still arriving at shutdown get to finish. */
const GRACE_MS = 5000

async function startsWithTls(socket: Socket): Promise<boolean> {
  await once(socket, 'readable', { signal: AbortSignal.timeout(HELLO_MS) }).catch(() => {})
  const first: Buffer | null = socket.read()
  if (first) socket.unshift(first)
  return first?.[0] === TLS_HANDSHAKE
}

/** Listens for SMTP submission. With `orAnyPort`, it takes a free port if the given one is in use. */
export async function listenForSmtp(
  services: Services,
  { host, port }: Endpoint,
  orAnyPort = false,
  limits = SMTP_LIMITS,
) {
  const { settings, throttledLogger, refusals, clock } = services
  const { access, submission } = settings
  const certificate = submission.tls && followCertificate(submission.tls, throttledLogger)
  const logIn = createLogins(access, () => clock.now())
  const sockets = new Set<Socket>()
  const states = new WeakMap<SMTPServerSession, { failed: number; timer?: NodeJS.Timeout; data?: Readable }>()
  const receiving = new Set<Promise<unknown>>()
  let isClosing = false

  const connections = () => servers.flatMap((server) => [...server.connections])
  const hangUp = (session: SMTPServerSession, words: string) =>
    connections()
      .find((each) => each.session === session)
      ?.send(421, words)

  const options: SMTPServerOptions = {
    logger: false,
    banner: 'Postern',
    size: LIMITS.requestBytes,
    socketTimeout: limits.idleMs,
    // A refused RCPT would let some clients send to the rest and say nothing, so the limit is applied to the data.
    maxRecipients: 1000,
    lenientAddressParsing: true,
    disableReverseLookup: true,
    authOptional: access.keyless,
    allowInsecureAuth: submission.allowInsecureLogin || isLoopback(host),
    // Without a certificate of ours, it would offer its own expired one.
    disabledCommands: ['WIZ', 'SHELL', 'KILL', ...(certificate ? [] : ['STARTTLS'])],

    onConnect(session, done) {
      const late = () => !session.user && hangUp(session, 'No login in time')
      states.set(session, { failed: 0, timer: access.keyless ? undefined : setTimeout(late, limits.loginMs).unref() })
      done()
    },
    onAuth({ password }, session, done) {
      const caller = logIn(session.remoteAddress, password ?? '')
      if (typeof caller === 'object') return done(null, { user: caller.name })
      refusals.count(401, undefined)
      throttledLogger.warn({ via: 'smtp', status: 401, code: 'unauthorized' }, 'request refused')
      const state = states.get(session) ?? { failed: 0 }
      if (caller === 'barred' || ++state.failed > limits.failedLogins)
        return done(reply(421, 'Too many failed logins. Try again in a minute'))
      done(reply(535, "This key is not known. The password is one of Postern's API keys"))
    },
    onMailFrom: (_address, _session, done) => done(isClosing ? reply(421, 'Shutting down. Try again') : undefined),
    onData(stream, session, done) {
      const { mailFrom, rcptTo } = session.envelope
      const envelope = { from: mailFrom ? mailFrom.address : '', to: rcptTo.map(({ address }) => address) }
      const { data, drain } = chunksOf(stream)
      Object.assign(states.get(session) ?? {}, { data: stream })
      const work = receive(services, String(session.user || 'local'), envelope, data)
        .then(
          (words) => done(null, words),
          async (refusal) =>
            (await drain(2 * LIMITS.requestBytes)) ? done(refusal) : hangUp(session, refusal.message),
        )
        .finally(() => receiving.delete(work))
      receiving.add(work)
    },
    onClose(session) {
      const { timer, data } = states.get(session) ?? {}
      clearTimeout(timer)
      data?.destroy()
    },
  }

  let inUse = certificate?.()
  const servers = [false, ...(inUse ? [true] : [])].map((secure) => new SMTPServer({ ...options, ...inUse, secure }))
  // A client that hangs up or fails its handshake is not an error of the service.
  for (const server of servers) server.on('error', () => {})

  const listener = createServer({ noDelay: true }, async (socket) => {
    socket.on('error', () => {}).once('close', () => sockets.delete(socket))
    if (sockets.size >= limits.connections)
      return void socket.end('421 Too many connections. Try again\r\n', () => socket.destroy())
    sockets.add(socket)
    const latest = certificate?.()
    if (latest !== inUse) for (const server of servers) server.updateSecureContext(latest)
    inUse = latest
    const isTls = inUse && (port === IMPLICIT_TLS_PORT || (await startsWithTls(socket)))
    if (!socket.destroyed) servers[isTls ? 1 : 0]?.server.emit('connection', socket)
  })

  const bind = (on: number) => once(listener.listen({ host, port: on }), 'listening')
  await bind(port)
    .catch((error) => (orAnyPort ? bind(0) : Promise.reject(error)))
    .catch(({ code }) => {
      throw new SettingsError([`SMTP_LISTEN ${host}:${port} cannot be listened on (${code}). Choose another.`])
    })

  async function close() {
    isClosing = true
    const closed = new Promise((resolve) => listener.close(resolve))
    const late = new Promise((resolve) => setTimeout(resolve, GRACE_MS).unref())
    await Promise.race([Promise.all(receiving), late])
    for (const connection of connections()) connection.send(421, 'Shutting down. Try again')
    const cut = setTimeout(() => {
      for (const socket of sockets) socket.destroy()
    }, 200)
    await closed
    clearTimeout(cut)
    await Promise.all(receiving)
  }

  return { url: `smtp://${host.includes(':') ? `[${host}]` : host}:${(listener.address() as AddressInfo).port}`, close }
}
