import { once } from 'node:events'
import { type AddressInfo, createServer, type Socket } from 'node:net'

const REPLIES = { EHLO: '250-sink\r\n250-PIPELINING\r\n250 8BITMIME', DATA: '354 Go on', QUIT: '221 Bye' }

/** A loopback relay that answers each mail's final dot after `latencyMs`, and every command at once. */
export async function startSmtpSink(latencyMs: number, onMail: (order: number) => void) {
  const sockets = new Set<Socket>()
  const server = createServer({ noDelay: true }, (socket) => {
    let [text, inData] = ['', false]
    sockets.add(socket)
    socket.setEncoding('latin1').write('220 sink\r\n')
    socket.on('error', () => {})
    socket.on('data', (chunk) => {
      text += chunk
      if (!text.endsWith(inData ? '\r\n.\r\n' : '\r\n')) return
      if (inData) {
        if (text.length < 4096) throw new Error('A mail arrived without its 4 KB of HTML.')
        onMail(Number(/^Subject: Order (\d+)/m.exec(text)?.[1]))
        setTimeout(() => socket.write('250 Queued\r\n'), latencyMs)
      } else {
        const commands = text.trimEnd().split('\r\n')
        socket.write(commands.map((line) => `${REPLIES[line.slice(0, 4)] ?? '250 Ok'}\r\n`).join(''))
      }
      inData = !inData && text.endsWith('DATA\r\n')
      text = ''
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `smtp://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      server.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}
