// A Worker for tests only: it lets a test call a Durable Object's store, queue and transport. Each path is an object.
import { DurableObject } from 'cloudflare:workers'
import { createFetchTransports } from '../../src/workers/fetch-transport.ts'
import { openStorage } from '../../src/workers/storage.ts'
import { decode, encode } from './wire.ts'

export class Probe extends DurableObject {
  dues = []
  open = createFetchTransports({ onCall() {} })
  parts = {
    ...openStorage(this.ctx.storage, (at) => this.dues.push(at)),
    probe: {
      dues: () => this.dues,
      sql: (query) => this.ctx.storage.sql.exec(query).toArray(),
      rowsRead: (query, params) => {
        const cursor = this.ctx.storage.sql.exec(query, ...params)
        return { rows: cursor.toArray(), read: cursor.rowsRead }
      },
      request: (options, request) => this.open(options).request(request),
    },
  }

  async fetch(request) {
    const [part, method, args] = decode(await request.text())
    try {
      return new Response(encode({ value: await this.parts[part][method](...args) }))
    } catch (error) {
      return new Response(encode({ error: { name: error.name, message: error.message } }))
    }
  }
}

export default { fetch: (request, env) => env.PROBE.getByName(new URL(request.url).pathname).fetch(request) }
