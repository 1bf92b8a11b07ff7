import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

/** Serves `handle(request, response)` on loopback until the test ends. `request.body` is its text. */
export async function serveLoopback(handle) {
  const requests = []
  const server = createServer(async (incoming, response) => {
    const { method, url, headers } = incoming
    requests.push({ method, url, headers, body: await text(incoming), at: performance.now() })
    await handle(requests.at(-1), response, requests.length)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return { url: `http://127.0.0.1:${server.address().port}`, requests }
}

/** Passes requests on to `target`. `spoil(request, response, count)` runs once one is done, and may answer instead. */
export const startProxy = (target, spoil) =>
  serveLoopback(async (request, response, count) => {
    const { method, url, body } = request
    const { host: _, connection: __, 'content-length': ___, ...headers } = request.headers
    const reply = await fetch(target + url, { method, headers, body: body || undefined })
    const answer = await reply.text()
    if (await spoil(request, response, count)) return
    response.writeHead(reply.status, { 'content-type': reply.headers.get('content-type') }).end(answer)
  })
