// The caller that overloads. It runs on a thread of its own, since writing hundreds of large bodies would hold up the measuring.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { request } from 'node:http'
import { parentPort, workerData } from 'node:worker_threads'

export const json = (value) => Buffer.from(JSON.stringify(value))

function receipts(count) {
  const { default: sample } = JSON.parse(
    readFileSync(new URL('../../templates/receipt/samples.json', import.meta.url), 'utf8'),
  )
  // The most lines that a batch of 1,000 can hold within a request. Each mail renders to about 600 KB.
  const items = Array.from({ length: 720 }, () => ({ description: 'x', amount: 1 }))
  return json({
    messages: Array(count).fill({ to: 'bulk@example.com', template: 'receipt', data: { ...sample, items } }),
  })
}

const structure = (bytes) =>
  `{"to":"bulk@example.com","template":"welcome","data":{"a":[${'{},'.repeat(bytes / 3)}{}]}}`

/** Each gives a path, a body and how many such requests come at once. `scale` 1 is the usual size. */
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

export function call(url, key, body?) {
  return new Promise((resolve) => {
    const headers = { authorization: `Bearer ${key}`, 'content-type': 'application/json' }
    const sent = request(url, { method: body ? 'POST' : 'GET', headers, agent: false }, (reply) =>
      reply.resume().on('close', () => resolve(reply.statusCode)),
    )
    sent.on('error', (error) => resolve(error.code)).end(body)
  })
}

if (workerData?.overload) {
  const load = LOADS[workerData.overload](workerData.scale)
  parentPort.postMessage('ready')
  const [url] = await once(parentPort, 'message')
  const calls = load.flatMap(([path, body, count]) =>
    Array.from({ length: count }, () => call(url + path, 'bulk-key', body)),
  )
  const answers = {}
  for (const status of await Promise.all(calls)) answers[status] = (answers[status] ?? 0) + 1
  parentPort.postMessage(answers)
}
