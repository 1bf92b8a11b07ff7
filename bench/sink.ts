import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { startSmtpSink } from './smtp-sink.ts'

const SUBJECT = Buffer.from('ject":"Order ')
const TEXT = Buffer.from('Track it: ')
/** What is looked for may lie across two chunks, within this many bytes of their seam. */
const SEAM = 40

function findOrders(bytes: Buffer, into: Set<number>) {
  for (let at = bytes.indexOf(SUBJECT); at >= 0; at = bytes.indexOf(SUBJECT, at + 1)) {
    const end = bytes.indexOf(32, at + SUBJECT.length)
    if (end > 0) into.add(Number(bytes.toString('latin1', at + SUBJECT.length, end)))
  }
}

/**
 * A loopback Resend, SendGrid and SMTP relay that has no rate limit, and notes when each order's mail arrives.
 * It scans a request and does not parse it, since it shares two cores with what it measures.
 */
export async function startSink(latencyMs = 20) {
  const arrivals = new Map<number, number>()
  let onArrival = () => {}
  let onAnswer = (_: { id: string; order: number }[]) => {}

  const server = createServer({ keepAliveTimeout: 600_000, noDelay: true }, (request, response) => {
    const found = new Set<number>()
    let [tail, size, hasText] = [Buffer.alloc(0), 0, false]
    // Chunk by chunk, since joining a batch's chunks would cost more than the rest of the harness.
    request.on('data', (chunk) => {
      for (const bytes of tail.length ? [Buffer.concat([tail, chunk.subarray(0, SEAM)]), chunk] : [chunk]) {
        findOrders(bytes, found)
        hasText ||= bytes.includes(TEXT)
      }
      tail = (chunk.length < SEAM ? Buffer.concat([tail, chunk]) : chunk).subarray(-SEAM)
      size += chunk.length
    })
    request.on('end', () => {
      const orders = [...found]
      if (!orders.length || size < orders.length * 4096 || !hasText) {
        throw new Error('A mail arrived without its 4 KB of HTML or its text part.')
      }
      const at = performance.now()
      for (const order of orders) arrivals.set(order, at)
      const data = orders.map(() => ({ id: randomUUID() }))
      onArrival()
      setTimeout(() => {
        if (request.url === '/v3/mail/send') return response.writeHead(202, { 'x-message-id': data[0].id }).end()
        const reply = request.url === '/emails/batch' ? { data } : data[0]
        response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(reply))
        onAnswer(data.map(({ id }, n) => ({ id, order: orders[n] })))
      }, latencyMs)
    })
  })
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }), 'listening')
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const relay = await startSmtpSink(latencyMs, (order) => {
    arrivals.set(order, performance.now())
    onArrival()
  })

  return {
    arrivals,
    /** Hears of each answered call, with the id that Resend has given each of its mails. */
    onAnswer(listener: typeof onAnswer) {
      onAnswer = listener
    },
    env: {
      RESEND_API_KEY: 're_bench',
      RESEND_BASE_URL: url,
      SENDGRID_API_KEY: 'SG.bench',
      SENDGRID_BASE_URL: url,
      SMTP_URL: relay.url,
    },
    /** Resolves when `count` different mails have arrived. */
    reach: (count: number) =>
      new Promise<void>((resolve, reject) => {
        const timer = setTimeout(() => reject(new Error(`Only ${arrivals.size} of ${count} mails arrived.`)), 180_000)
        onArrival = () => {
          if (arrivals.size < count) return
          clearTimeout(timer)
          resolve()
        }
        onArrival()
      }),
    close() {
      relay.close()
      server.close().closeAllConnections()
    },
  }
}
export type Sink = Awaited<ReturnType<typeof startSink>>
