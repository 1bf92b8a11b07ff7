import { randomUUID } from 'node:crypto'
import { connect } from 'node:net'

export const KEY = 'bench-key-0123456789abcdef'
const HEADERS = { authorization: `Bearer ${KEY}`, 'content-type': 'application/json' }

/** Addresses are scattered, as real ones are, so that no index gets them in order. */
export const mailFor = (order: number) => ({
  to: `${(Math.imul(order + 1, 2_654_435_761) >>> 0).toString(36)}@example.com`,
  template: 'notice',
  data: { name: 'Jane Doe', order, url: `https://example.com/track/${order}?from=mail&v=1` },
})

export async function call(url: string, path: string, body?: unknown) {
  const response = await fetch(url + path, {
    method: body ? 'POST' : 'GET',
    headers: HEADERS,
    body: JSON.stringify(body),
  })
  if (!response.ok) throw new Error(`${path} gave ${response.status}: ${await response.text()}`)
  return response.json()
}

/** Stores the orders from `first` on, a thousand to a request, from `callers` connections. */
export async function fill(
  url: string,
  first: number,
  count: number,
  mail: (order: number) => object = mailFor,
  callers = 2,
) {
  let next = first
  async function caller() {
    while (next < first + count) {
      const messages = Array.from({ length: Math.min(1000, first + count - next) }, () => mail(next++))
      const refused = (await call(url, '/send/batch', { messages })).results.find(({ error }) => error)
      if (refused) throw new Error(refused.error.detail)
    }
  }
  await Promise.all(Array.from({ length: callers }, caller))
}

/**
 * Posts `count` single sends from `callers` keep-alive connections, spread over `urls`; each waits for its answer.
 * It writes to bare sockets, since an HTTP client would cost as much as the route that it measures.
 */
export async function load(
  urls: string[],
  { first = 0, count, callers = 64, keyed = false, path = '/send', bodyFor = mailFor as (order: number) => object },
) {
  const sentAt = new Float64Array(count)
  const acceptMs = new Float64Array(count)
  const buffer = Buffer.alloc(4096)
  let next = 0

  const caller = (url: URL) =>
    new Promise<void>((resolve, reject) => {
      const head = `POST ${path} HTTP/1.1\r\nhost: ${url.host}\r\nauthorization: Bearer ${KEY}\r\ncontent-type: application/json\r\n`
      const onread = { buffer, callback: read }
      const socket = connect({ host: url.hostname, port: Number(url.port), noDelay: true, onread }, post)
      let mine = 0
      let reply = ''
      function post() {
        if (next === count) return resolve(void socket.end())
        mine = next++
        const body = JSON.stringify(bodyFor(first + mine))
        const key = keyed ? `idempotency-key: ${randomUUID()}\r\n` : ''
        sentAt[mine] = performance.now()
        socket.write(`${head}${key}content-length: ${body.length}\r\n\r\n${body}`)
      }
      socket.on('error', reject).setTimeout(60_000, () => socket.destroy(new Error('No answer in 60 s.')))
      function read(length: number) {
        reply += buffer.toString('latin1', 0, length)
        if (!reply.startsWith('HTTP/1.1 20')) return socket.destroy(new Error(`A send was refused: ${reply}`))
        if (!reply.endsWith('}') && !reply.endsWith('\r\n0\r\n\r\n') && !/content-length: 0\r/i.test(reply)) return
        acceptMs[mine] = performance.now() - sentAt[mine]
        reply = ''
        post()
      }
    })

  await Promise.all(Array.from({ length: callers }, (_, n) => caller(new URL(urls[n % urls.length]))))
  return { sentAt, acceptMs, acceptsPerSecond: (count * 1000) / (performance.now() - sentAt[0]) }
}
