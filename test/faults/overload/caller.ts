// The caller that overloads. It runs on a thread of its own, since writing hundreds of large bodies would hold up the measuring.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { request } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { parentPort, workerData } from 'node:worker_threads'
import SMTPConnection from 'nodemailer/lib/smtp-connection'
import { json, SINGLE_REQUESTS, sampleOf } from './single-requests.ts'

/** How long an SMTP connection that sends nothing stays open. */
const HOLD_MS = 3000

function receipts(count) {
  const sample = sampleOf('receipt')
  // The most lines that a batch of 1,000 can hold within a request. Each mail renders to about 600 KB.
  const items = Array.from({ length: 720 }, () => ({ description: 'x', amount: 1 }))
  return json({
    messages: Array(count).fill({ to: 'bulk@example.com', template: 'receipt', data: { ...sample, items } }),
  })
}

const structure = (bytes) =>
  `{"to":"bulk@example.com","template":"welcome","data":{"a":[${'{},'.repeat(bytes / 3)}{}]}}`

/** Each gives a path or `smtp`, a body and how many such requests come at once. `scale` 1 is the usual size. */
export const LOADS = {
  batch: (scale) => [['/send/batch', receipts(Math.min(1000, 1000 * scale)), Math.ceil(scale)]],
  attachments(scale) {
    const attachments = [{ filename: 'a.bin', content: randomBytes(18e6).toString('base64') }]
    return [['/send', json({ to: 'bulk@example.com', subject: 'Large', text: 'Hi', attachments }), 30 * scale]]
  },
  structure: (scale) => [
    ['/send', Buffer.from(structure(24e6)), Math.ceil(scale)],
    ['/send/batch', Buffer.from(`{"messages":[${Array(96).fill(structure(249_000))}]}`), Math.ceil(scale)],
  ],
  mix: (scale) => [LOADS.batch, LOADS.attachments, LOADS.structure].flatMap((load) => load(scale)),
}

/** The words of the last refusal that this thread got. */
let refusal: string | undefined

export function call(url, key, body?) {
  return new Promise((resolve) => {
    const headers = { authorization: `Bearer ${key}`, 'content-type': 'application/json' }
    const sent = request(url, { method: body ? 'POST' : 'GET', headers, agent: false }, async (reply) => {
      const words = await text(reply).catch(() => '')
      if (reply.statusCode >= 400) refusal = words
      resolve(reply.statusCode)
    })
    sent.on('error', (error) => resolve(error.code)).end(body)
  })
}

/** Logs in and sends `message`, or without one only holds the connection. Gives the last reply's code. */
export function callBySmtp(url, key, message?) {
  const { hostname: host, port } = new URL(url)
  const connection = new SMTPConnection({ host, port: Number(port) })
  return new Promise((resolve) => {
    function fail(error) {
      refusal = error.message
      resolve(error.responseCode ?? error.code)
    }
    function proceed() {
      if (message) connection.send(message.envelope, message.raw, (error) => (error ? fail(error) : resolve(250)))
      else void sleep(HOLD_MS).then(() => resolve(235))
    }
    connection.on('error', fail)
    connection.connect(() => connection.login({ user: 'any', pass: key }, (error) => (error ? fail(error) : proceed())))
  }).finally(() => connection.close())
}

if (workerData?.overload) {
  const load = { ...LOADS, ...SINGLE_REQUESTS }[workerData.overload](workerData.scale)
  parentPort.postMessage('ready')
  const [{ url, smtpUrl }] = await once(parentPort, 'message')
  const calls = load.flatMap(([path, body, count]) =>
    Array.from({ length: count }, () =>
      path === 'smtp' ? callBySmtp(smtpUrl, 'bulk-key', body) : call(url + path, 'bulk-key', body),
    ),
  )
  const answers = {}
  for (const status of await Promise.all(calls)) answers[status] = (answers[status] ?? 0) + 1
  parentPort.postMessage({ answers, refusal: refusal?.slice(0, 400) })
}
