import { once } from 'node:events'
import type { Socket } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { simpleParser } from 'mailparser'
import { SMTPServer } from 'smtp-server'
import { accepts, createStage, type FakeOptions } from './faults.ts'
import { isUnverified } from './http-provider.ts'

const [USER, PASSWORD] = ['postern', 'loopback-password']

export interface SmtpRequest {
  /** The name that the client gave in EHLO. */
  greeting: string
  /** The envelope. */
  from: string
  to: string[]
  raw: string
  /** As mailparser reads it. */
  body: Awaited<ReturnType<typeof simpleParser>>
  at: number
}

const answer = (responseCode: number, message: string) => Object.assign(new Error(message), { responseCode })

/**
 * An SMTP server on loopback that wants a login. A request is one message's data, and faults apply to its answer.
 * Before the data it refuses senders at `unverified.*` and the recipients `refused@…` (550) and `greylisted@…` (451),
 * and loses the connection at `disconnect@…`. It has no `event`, since SMTP has no webhooks.
 */
export async function startSmtp(options: FakeOptions = {}) {
  const stage = createStage<SmtpRequest>(options)
  const sockets = new Map<number | undefined, Socket>()
  type Stage = 'AUTH' | 'MAIL' | 'RCPT'
  let refuse: (stage: Stage, address: string) => string | undefined | false = () => undefined
  function refusal(stage: Stage, address: string) {
    const reply = refuse(stage, address)
    return reply ? answer(Number(reply.slice(0, 3)), reply.slice(4)) : undefined
  }
  const drop = (session) => sockets.get(session.remotePort)?.destroy()

  async function receive(stream, session, done) {
    const raw = await buffer(stream)
    const body = await simpleParser(raw, { skipHtmlToText: true, skipTextToHtml: true, skipImageLinks: true })
    const to = session.envelope.rcptTo.map(({ address }) => address)
    const given = stage.arrive({
      greeting: session.hostNameAppearsAs,
      from: session.envelope.mailFrom.address,
      to,
      raw: raw.toString(),
      body,
      at: Date.now(),
    })
    if (accepts(given)) {
      const { messageId: id, subject, html, text } = body
      const named = body.to?.value.map(({ address }) => address) ?? []
      const key = /^<(.*)@/.exec(id)?.[1]
      stage.deliver({
        id,
        to: named.filter((one) => to.includes(one)),
        subject,
        html: html || undefined,
        text,
        key,
        envelope: to,
      })
    }
    const fault = await stage.delay(given)
    if (!fault) done()
    else if (typeof fault === 'object') done(answer(fault.status, String(fault.body ?? 'Scripted fault')))
    else if (fault !== 'hang' && fault !== 'endless') drop(session)
  }

  const server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    onAuth: ({ username, password }, _, done) =>
      username === USER && password === PASSWORD
        ? done(refusal('AUTH', username), { user: USER })
        : done(answer(535, 'Wrong password')),
    onMailFrom({ address }, _, done) {
      if (isUnverified(address)) return done(answer(550, 'Sender is not allowed'))
      done(stage.spend() < 0 ? answer(451, 'Too many messages, slow down') : refusal('MAIL', address))
    },
    onRcptTo({ address }, session, done) {
      if (address.startsWith('disconnect@')) return drop(session)
      if (address.startsWith('greylisted@')) return done(answer(451, 'Greylisted, try again later'))
      done(address.startsWith('refused@') ? answer(550, 'No such user') : refusal('RCPT', address))
    },
    onData: (stream, session, done) => receive(stream, session, done).catch(done),
  })
  // Clients that are killed reset their connections, which is no fault of the server's.
  server.on('error', () => {})
  server.server.on('connection', (socket: Socket) => {
    const port = socket.remotePort
    stage.controls.connections++
    sockets.set(port, socket.setNoDelay())
    socket.on('close', () => sockets.delete(port))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  const url = `smtp://${USER}:${PASSWORD}@127.0.0.1:${server.server.address().port}`
  return Object.assign(stage.controls, {
    url,
    env: { SMTP_URL: url },
    /** Asks `decide` at each step before the data. It gives a whole reply, such as `450 4.2.0 Later`, to refuse. */
    refuse(decide: typeof refuse = () => undefined) {
      refuse = decide
    },
    async close() {
      for (const socket of sockets.values()) socket.destroy()
      await new Promise((resolve) => server.close(resolve))
    },
  })
}
