// A Hono service that sends a welcome mail through a running Postern, with the typed client.
import { serve } from '@hono/node-server'
import { zValidator } from '@hono/zod-validator'
import { Hono } from 'hono'
import { createClient, PosternError } from 'postern/client'
import { z } from 'zod'
// "postern types" writes this file. With it, a misspelt template or a missing field does not compile.
import type { Templates } from './postern-templates.js'

const { POSTERN_URL = 'http://127.0.0.1:3000', POSTERN_KEY, APP_PORT = '4000' } = process.env
const postern = createClient<Templates>({ url: POSTERN_URL, key: POSTERN_KEY })

const user = z.object({ id: z.int(), name: z.string(), email: z.string() })

const app = new Hono().post('/sign-up', zValidator('json', user), async (c) => {
  const { id, name, email } = c.req.valid('json')
  try {
    const mail = await postern.send(
      { to: email, template: 'welcome', data: { name, loginUrl: 'https://app.example.com/login' } },
      // With this key, a repeated request gets the first mail's id and sends no second mail.
      { idempotencyKey: `welcome-${id}` },
    )
    return c.json({ mailId: mail.id }, 201)
  } catch (error) {
    if (error instanceof PosternError && error.status === 422) return c.json({ errors: error.errors }, 422)
    throw error
  }
})

serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(APP_PORT) }, ({ port }) =>
  console.log(`http://127.0.0.1:${port}`),
)
