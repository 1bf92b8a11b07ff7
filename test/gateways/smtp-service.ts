import { once } from 'node:events'
import { connect } from 'node:net'
import { createInterface } from 'node:readline'
import { createTransport } from 'nodemailer'
import { onTestFinished } from 'vitest'
import { startWith } from '../support/service.ts'

export const mail = (more = {}) => ({
  from: 'Acme <hello@acme.test>',
  to: 'jane@example.com',
  subject: 'Hi',
  text: 'Hello',
  ...more,
})

export const clientOf = (url, options = {}) =>
  createTransport({
    host: '127.0.0.1',
    port: Number(new URL(url).port),
    auth: { user: 'any', pass: 'shop-key' },
    ...options,
  })

/** A connection that is spoken to line by line. `say` gives the last line of the reply. */
export async function dial(url) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {})
  onTestFinished(() => void socket.destroy())
  const lines = createInterface(socket)[Symbol.asyncIterator]()
  const closed = once(socket, 'close').catch(() => {})
  async function say(text = undefined) {
    if (text !== undefined) socket.write(`${text}\r\n`)
    for (;;) {
      const { value = 'closed' } = await lines.next()
      if (value[3] !== '-') return value
    }
  }
  const logIn = (key = 'shop-key') => say(`AUTH PLAIN ${btoa(`\0any\0${key}`)}`)
  const greeting = await say()
  if (greeting.startsWith('220')) await say('EHLO client')
  return { socket, say, logIn, greeting, closed }
}

/** The service with SMTP on, and a client that has logged in. */
export async function startSmtpIn(providers = ['resend'], env = {}) {
  const service = await startWith(providers, {
    SMTP_LISTEN: '127.0.0.1:0',
    API_KEYS: 'shop:shop-key,crm:crm-key',
    ...env,
  })
  const client = clientOf(service.smtpUrl, { pool: true })
  onTestFinished(() => client.close())
  return {
    ...service,
    send: (message) => client.sendMail(message),
    sendRaw: (raw, to = ['jane@example.com']) => client.sendMail({ raw, envelope: { from: 'bounce@acme.test', to } }),
    left: (fake = service.fake) => service.settle().then(() => fake.requests.flatMap(({ body }) => body)),
    stored: async () => (await service.admin.get('/messages')).body.data.reverse(),
  }
}
