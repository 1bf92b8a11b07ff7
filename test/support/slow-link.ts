import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'

/** The same loopback URL, behind a link that carries uploads at a steady rate. */
export async function slowLink(target: string, bytesPerSecond: number) {
  const url = new URL(target)
  const port = Number(url.port)
  const sockets = []
  const server = createServer(async (client) => {
    const upstream = connect(port, '127.0.0.1')
    for (const socket of [client, upstream]) sockets.push(socket.on('error', () => {}))
    upstream.pipe(client)
    try {
      for await (const chunk of client) {
        upstream.write(chunk)
        await sleep((1000 * chunk.length) / bytesPerSecond)
      }
    } catch {
      // The client has given up.
    }
    upstream.end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  url.port = server.address().port
  return url.href.replace(/\/$/, '')
}
