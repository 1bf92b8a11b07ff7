// What the rivals have in common: the key check, validation, rendering and log that Postern also does.
import { timingSafeEqual } from 'node:crypto'
import { fileURLToPath } from 'node:url'
import { serve } from '@hono/node-server'
import { zValidator } from '@hono/zod-validator'
import { Hono } from 'hono'
import nunjucks from 'nunjucks'
import pino from 'pino'
import { z } from 'zod'

export const logger = pino(pino.destination({ sync: false }))

const request = z.strictObject({
  to: z.email(),
  template: z.literal('notice'),
  data: z.object({ name: z.string(), order: z.int(), url: z.string().regex(/^https?:\/\//) }),
})
type Send = z.infer<typeof request>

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

/** Serves `POST /send`, with `accept` giving each mail's id. It gets the idempotency key too. */
export function serveSends(accept: (send: Send, key?: string) => string | Promise<string>) {
  const key = Buffer.from(`Bearer ${process.env.API_KEYS?.split(':')[1]}`)
  const app = new Hono().post(
    '/send',
    (c, next) => {
      const given = Buffer.from(c.req.header('authorization') ?? '')
      return given.length === key.length && timingSafeEqual(given, key) ? next() : Promise.resolve(c.body(null, 401))
    },
    zValidator('json', request),
    async (c) =>
      c.json({ id: await accept(c.req.valid('json'), c.req.header('idempotency-key')), status: 'queued' }, 202),
  )
  serve({ fetch: app.fetch, hostname: '127.0.0.1', port: 0 }, ({ port }) => {
    const url = `http://127.0.0.1:${port}`
    console.log(JSON.stringify({ url, msg: `listening on ${url}` }))
  })
}
