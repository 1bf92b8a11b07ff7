import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import packet from 'dns-packet'
import { onTestFinished } from 'vitest'

const [SERVER_FAILURE, NO_SUCH_NAME] = [2, 3]

/** Serves TXT records on loopback, and gives its address. A name whose value is `null` gets a server failure. */
export async function startDns(zone: Record<string, string | string[] | null | undefined>, aliases = {}) {
  const socket = createSocket('udp4').on('message', (query, { port, address }) => {
    const { id, questions } = packet.decode(query)
    const name = questions[0].name
    const alias = aliases[name.toLowerCase()]
    const records = zone[alias ?? name.toLowerCase()]
    const code = records === null ? SERVER_FAILURE : records ? 0 : NO_SUCH_NAME
    const answers = [records ?? []]
      .flat()
      .map((text) => ({ type: 'TXT', name: alias ?? name, data: text.match(/.{1,255}/g) }))
    if (alias) answers.unshift({ type: 'CNAME', name, data: alias })
    const flags = packet.RECURSION_AVAILABLE | code
    socket.send(packet.encode({ type: 'response', id, flags, questions, answers }), port, address)
  })
  await once(socket.bind(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void socket.close())
  return `127.0.0.1:${socket.address().port}`
}
