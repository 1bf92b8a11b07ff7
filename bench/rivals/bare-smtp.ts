// smtp-server with a login, which has mailparser read each message and keeps nothing.
import type { AddressInfo } from 'node:net'
import { simpleParser } from 'mailparser'
import { SMTPServer } from 'smtp-server'

const server = new SMTPServer({
  logger: false,
  disabledCommands: ['STARTTLS'],
  allowInsecureAuth: true,
  disableReverseLookup: true,
  onAuth: (_login, _session, done) => done(null, { user: 'bench' }),
  onData: (stream, _session, done) =>
    void simpleParser(stream, { skipHtmlToText: true, skipTextToHtml: true }).then(() => done(), done),
})
server.server.on('connection', (socket) => socket.setNoDelay())
server.listen(0, '127.0.0.1', () => {
  const smtp = `smtp://127.0.0.1:${(server.server.address() as AddressInfo).port}`
  console.log(JSON.stringify({ msg: `listening on ${smtp}`, url: smtp, smtp }))
})
