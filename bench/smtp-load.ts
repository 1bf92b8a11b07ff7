import { connect } from 'node:net'
import { KEY } from './load.ts'

/** Submits `count` messages from `callers` open connections, with the envelope pipelined. Gives how many a second. */
export async function smtpLoad(url: string, { count, callers = 64, messageFor }): Promise<number> {
  const { hostname: host, port } = new URL(url)
  let next = 0
  let began = 0

  const caller = () =>
    new Promise<void>((resolve, reject) => {
      const socket = connect({ host, port: Number(port), noDelay: true }).setEncoding('latin1')
      let [reply, data] = ['', '']
      socket.on('error', reject).setTimeout(60_000, () => socket.destroy(new Error('No answer in 60 s.')))
      socket.on('data', (chunk) => {
        reply += chunk
        if (/^[45]\d\d /m.test(reply)) return socket.destroy(new Error(`A message was refused: ${reply}`))
        if (!reply.endsWith('\r\n')) return
        if (reply.startsWith('220')) socket.write(`EHLO bench\r\nAUTH PLAIN ${btoa(`\0bench\0${KEY}`)}\r\n`)
        else if (/^354/m.test(reply)) socket.write(`${data}\r\n.\r\n`)
        else if (!/^(235|250 Ok: queued|250 OK: message)/m.test(reply)) return
        else if (next === count) return resolve(void socket.end('QUIT\r\n'))
        else {
          began ||= performance.now()
          const { from, to, message } = messageFor(next++)
          data = message
          socket.write(`MAIL FROM:<${from}>\r\nRCPT TO:<${to}>\r\nDATA\r\n`)
        }
        reply = ''
      })
    })

  await Promise.all(Array.from({ length: callers }, caller))
  return (count * 1000) / (performance.now() - began)
}
