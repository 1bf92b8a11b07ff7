// What the rivals have in common: the key check, validation, rendering and log that Postern also does.
// They also get its heap settings and its way of starting requests.
import { timingSafeEqual } from 'node:crypto'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { fileURLToPath } from 'node:url'
import { getRequestListener } from '@hono/node-server'
import { zValidator } from '@hono/zod-validator'
import { Hono } from 'hono'
import nunjucks from 'nunjucks'
import pino from 'pino'
import { z } from 'zod'
import { tuneHeap } from '../../src/cli/heap.ts'
import { ENOUGH_CALLS } from '../../src/store/group-commit.ts'

tuneHeap()

export const logger = pino(pino.destination({ sync: false }))

const request = z.strictObject({
  to: z.email(),
  template: z.literal('notice'),
  data: z.object({ name: z.string(), order: z.int(), url: z.string().regex(/^https?:\/\//) }),
})
export type Send = z.infer<typeof request>

const folder = fileURLToPath(new URL('../templates/notice', import.meta.url))
const load = (file: string, autoescape: boolean) =>
  new nunjucks.Environment(new nunjucks.FileSystemLoader(folder), { autoescape }).getTemplate(file, true)
const [subject, html, text] = [load('subject.txt', false), load('body.html', true), load('body.txt', false)]

export const render = ({ to, data }: Send) => ({
  from: process.env.FROM_EMAIL as string,
  to,
  subject: subject.render(data).trim(),
  html: html.render(data),
  text: text.render(data),
})

/** Starts the requests of one event-loop turn together, as `inGroups` in src/node/server.ts does for Postern. */
function inGroups(handle: RequestListener): RequestListener {
  const waiting: (() => void)[] = []
  function start() {
    for (const run of waiting.splice(0)) run()
  }
  return (...exchange) => {
    if (waiting.push(() => handle(...exchange)) === 1) setImmediate(start)
    else if (waiting.length === ENOUGH_CALLS) start()
  }
}

/** Serves `POST /send` beside the routes of `app`. `accept` gets each send and its idempotency key, and gives its id. */
export function serveSends(accept: (send: Send, key?: string) => string | Promise<string>, app = new Hono()) {
  const key = Buffer.from(`Bearer ${process.env.API_KEYS?.split(':')[1]}`)
  app.post(
    '/send',
    (c, next) => {
      const given = Buffer.from(c.req.header('authorization') ?? '')
      return given.length === key.length && timingSafeEqual(given, key) ? next() : Promise.resolve(c.body(null, 401))
    },
    zValidator('json', request),
    async (c) =>
      c.json({ id: await accept(c.req.valid('json'), c.req.header('idempotency-key')), status: 'queued' }, 202),
  )
  const server = createServer({ keepAliveTimeout: 65_000 }, inGroups(getRequestListener(app.fetch)))
  server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }, () => {
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
    console.log(JSON.stringify({ url, msg: `listening on ${url}` }))
  })
}
