// The receiver of the fault run's callbacks, which misbehaves too.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { Webhook } from 'standardwebhooks'
import { isTracked } from './mail.ts'

const SECRET = `whsec_${btoa('secret-of-the-fault-run-receiver')}`
const STATUSES = ['sent', 'failed', 'delivered', 'suppressed']
const FAULT_SHARE = 0.06

export async function startCallbackReceiver(random: () => number) {
  const webhook = new Webhook(SECRET)
  /** The `webhook-id` of each callback that was taken, by its type and what it is about. */
  const heard = new Map<string, string>()
  const totals = { callbacksUnderTwoIds: 0, callbacksBadlySigned: 0 }

  function take(body: string, headers) {
    try {
      const { type, data } = webhook.verify(body, headers)
      const [name, id] = [`${type} ${data.email ?? data.id}`, headers['webhook-id']]
      if ((heard.get(name) ?? id) !== id) totals.callbacksUnderTwoIds++
      heard.set(name, id)
    } catch {
      totals.callbacksBadlySigned++
    }
  }

  const server = createServer({ keepAliveTimeout: 60_000, noDelay: true }, (request, response) => {
    let body = ''
    request.setEncoding('utf8').on('data', (chunk) => {
      body += chunk
    })
    request.on('end', () => {
      const fault = random() < FAULT_SHARE && ['500', 'drop', 'take-then-drop'][Math.floor(random() * 3)]
      if (!fault || fault === 'take-then-drop') take(body, request.headers)
      if (!fault || fault === '500') response.writeHead(fault ? 500 : 200).end()
      else response.destroy()
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  return {
    env: {
      CALLER_CALLBACK_URLS: `tracked:http://127.0.0.1:${server.address().port}`,
      CALLER_CALLBACK_SECRETS: `tracked:${SECRET}`,
      CALLBACK_EVENTS: [...STATUSES.map((status) => `message.${status}`), 'recipient.unsubscribed'].join(),
    },
    totals: () => ({ callbacks: heard.size, ...totals }),
    close: () => server.close().closeAllConnections(),

    /** A tracked mail is owed a callback for its last status, for having been sent, and for its reader's opt-out. */
    check({ id, subject, status, to: [reader] }, hasUnsubscribed: boolean) {
      if (!isTracked(Number(subject))) return { callbacksLost: false }
      const has = (reached: string) => heard.has(`message.${reached} ${id}`)
      // An event can show that a mail arrived after it had been given up, and such a mail never was `sent`.
      const lacksSent = status === 'delivered' && !['sent', 'failed', 'suppressed'].some(has)
      const lacksOptOut = hasUnsubscribed && !heard.has(`recipient.unsubscribed ${reader}`)
      return { callbacksLost: !has(status) || lacksSent || lacksOptOut }
    },
  }
}
