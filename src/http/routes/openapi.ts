import { Hono } from 'hono'
import type { Env } from '../context.ts'

export function openApiRoutes() {
  // Made at the first request, since most processes never get one.
  let text: Promise<string> | undefined
  return new Hono<Env>().get('/openapi.json', async (c) => {
    text ??= import('../openapi/document.ts').then(({ openApiDocument }) => JSON.stringify(openApiDocument()))
    return c.body(await text, 200, { 'content-type': 'application/json' })
  })
}
