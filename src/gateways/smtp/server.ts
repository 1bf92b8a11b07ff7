import { once } from 'node:events'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { SMTPServer, type SMTPServerOptions, type SMTPServerSession } from 'smtp-server'
import { LIMITS } from '../../base/limits.ts'
import type { Services } from '../../http/context.ts'
import { parseEmail } from '../../message/address.ts'
import { isLoopback } from '../../settings/access.ts'
import { SettingsError } from '../../settings/reader.ts'
import type { Endpoint } from '../../settings/submission.ts'
import { followCertificate } from './certificate.ts'
import { type Connection, createPool } from './connections.ts'
import { createLogins, senderOf } from './logins.ts'
import { chunksOf, KEY_WITHDRAWN, receive, reply } from './receive.ts'

export const SMTP_LIMITS = { connections: 500, idleMs: 300_000, loginMs: 30_000, failedLogins: 3 }
const IMPLICIT_TLS_PORT = 465
/** A client of implicit TLS speaks first, right behind its connection. Any other waits for the greeting. */
const HELLO_MS = 100
const TLS_HANDSHAKE = 0x16
/** How long messages that are still arriving at shutdown get to finish. */
const GRACE_MS = 5000
/** How long a last reply gets to leave before its socket is destroyed. */
const FAREWELL_MS = 200
/** This is four times RFC 5321's limit, to leave room for a login with a long key. */
const MAX_COMMAND_BYTES = 2048

interface Client extends Connection {
  socket: Socket
  /** The library's side of the connection. It is `undefined` until the greeting. */
  smtp?: { send(code: number, text: string): void }
  /** The key that it logged in with. It is `undefined` before a login. */
  key?: string
  failedLogins: number
  loginTimer: NodeJS.Timeout
  /** The message that is arriving or being stored. */
  data?: Readable
}

const peerOf = ({ localAddress, remoteAddress, remotePort }: Socket) => `${localAddress} ${remoteAddress} ${remotePort}`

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
  const { submission } = settings
  const certificate = submission.tls && followCertificate(submission.tls, throttledLogger)
  const logIn = createLogins(settings, () => clock.now())
  /** The clients by their address and port, which are all that a socket and the TLS socket above it have in common. */
  const clients = new Map<string, Client>()
  const clientsBySession = new WeakMap<SMTPServerSession, Client>()
  // Connections that have not logged in have a pool of their own, so strangers can take no place from a caller.
  const [strangers, loggedIn] = [createPool(limits.connections), createPool(limits.connections)]
  const receiving = new Set<Promise<unknown>>()
  const tooMany = `Too many connections: the callers share ${limits.connections}. Try again`
  let isClosing = false

  const connections = () => servers.flatMap((server) => [...server.connections])

  function hangUp({ socket, smtp }: Client, words: string) {
    if (!smtp) return void socket.destroy()
    smtp.send(421, words)
    // The library would wait for the client to close its side, while the socket no longer counts against any limit.
    setTimeout(() => socket.destroy(), FAREWELL_MS).unref()
  }

  function track(socket: Socket) {
    const key = peerOf(socket)
    const client: Client = {
      socket,
      failedLogins: 0,
      loginTimer: setTimeout(() => hangUp(client, 'No login in time'), limits.loginMs).unref(),
      isStoring: () => client.data?.readableEnded === true,
      close: () => hangUp(client, tooMany),
    }
    clients.set(key, client)
    strangers.add(client, socket.remoteAddress ?? '', true)
    socket.once('close', () => {
      if (clients.get(key) === client) clients.delete(key)
      for (const pool of [strangers, loggedIn]) pool.remove(client)
      clearTimeout(client.loginTimer)
      client.data?.destroy()
    })
  }

  /** Moves a client to its caller's share of the connections. Returns the reply if there is no place for it. */
  function admit(client: Client | undefined, caller: string): Error | undefined {
    if (client) loggedIn.remove(client)
    if (!client || client.socket.destroyed || !loggedIn.add(client, caller)) return reply(421, tooMany)
    strangers.remove(client)
    clearTimeout(client.loginTimer)
  }

  /** A reload may have withdrawn the key since the login, or given it to another caller. */
  const maySend = (session: SMTPServerSession) =>
    senderOf(settings, clientsBySession.get(session)?.key ?? '')?.name === (session.user || 'local')

  const options: SMTPServerOptions = {
    logger: false,
    banner: 'Postern',
    size: LIMITS.requestBytes,
    socketTimeout: limits.idleMs,
    // Each recipient may become a mail of its own. Further ones get 452, on which a client sends them another message.
    maxRecipients: LIMITS.batchMessages,
    maxCommandLength: MAX_COMMAND_BYTES,
    lenientAddressParsing: true,
    disableReverseLookup: true,
    authOptional: settings.access.keyless,
    allowInsecureAuth: submission.allowInsecureLogin || isLoopback(host),
    // Without a certificate of ours, it would offer its own expired one.
    disabledCommands: ['WIZ', 'SHELL', 'KILL', ...(certificate ? [] : ['STARTTLS'])],

    onConnect(session, done) {
      const smtp = connections().find((each) => each.session === session)
      const client = smtp && clients.get(peerOf(smtp._socket))
      if (client) clientsBySession.set(session, Object.assign(client, { smtp }))
      done(settings.access.keyless ? admit(client, 'local') : undefined)
    },
    onAuth({ password }, session, done) {
      const client = clientsBySession.get(session)
      const caller = logIn(session.remoteAddress, password ?? '')
      if (typeof caller === 'object') {
        if (client) client.key = password ?? undefined
        const refusal = admit(client, caller.name)
        return refusal ? done(refusal) : done(null, { user: caller.name })
      }
      refusals.count(401, undefined)
      throttledLogger.warn({ via: 'smtp', status: 401, code: 'unauthorized' }, 'request refused')
      if (caller === 'barred' || !client || ++client.failedLogins > limits.failedLogins)
        return done(reply(421, 'Too many failed logins. Try again in a minute'))
      done(reply(535, "This key is not known. The password is one of Postern's API keys"))
    },
    onMailFrom(_address, session, done) {
      if (isClosing) return done(reply(421, 'Shutting down. Try again'))
      if (maySend(session)) return done()
      refusals.count(401, undefined)
      done(reply(421, KEY_WITHDRAWN))
    },
    onRcptTo(recipient, _session, done) {
      const parsed = parseEmail(recipient.address)
      if (!parsed.ok) return done(reply(550, `The recipient ${parsed.message}`))
      // The session keeps this object, and needs none of the command's parameters.
      Object.assign(recipient, { args: false })
      done()
    },
    onData(stream, session, done) {
      const { mailFrom, rcptTo } = session.envelope
      const to = rcptTo.map(({ address }) => parseEmail(address)).flatMap((parsed) => (parsed.ok ? parsed.value : []))
      const { data, drain } = chunksOf(stream)
      const client = clientsBySession.get(session) as Client
      client.data = stream
      const work = receive(
        services,
        String(session.user || 'local'),
        { from: mailFrom ? mailFrom.address : '', to },
        data,
        () => maySend(session),
      )
        .then(
          (words) => done(null, words),
          async (refusal) => ((await drain(2 * LIMITS.requestBytes)) ? done(refusal) : hangUp(client, refusal.message)),
        )
        .finally(() => {
          receiving.delete(work)
          if (client.data === stream) client.data = undefined
        })
      receiving.add(work)
    },
  }

  let inUse = certificate?.()
  const servers = [false, ...(inUse ? [true] : [])].map((secure) => new SMTPServer({ ...options, ...inUse, secure }))
  // A client that hangs up or fails its handshake is not an error of the service.
  for (const server of servers) server.on('error', () => {})

  const listener = createServer({ noDelay: true }, async (socket) => {
    track(socket.on('error', () => {}))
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
      for (const { socket } of clients.values()) socket.destroy()
    }, FAREWELL_MS)
    await closed
    clearTimeout(cut)
    await Promise.all(receiving)
  }

  return { url: `smtp://${host.includes(':') ? `[${host}]` : host}:${(listener.address() as AddressInfo).port}`, close }
}
