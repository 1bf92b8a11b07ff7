import { Hono } from 'hono'
import type { Env, Services } from '../context.ts'

/** `/health`: the process answers. `/ready`: it can also store mail. */
export const healthRoutes = ({ store }: Services) =>
  new Hono<Env>()
    .get('/health', (c) => c.json({ status: 'ok' }))
    .get('/ready', async (c) => {
      await store.ping()
      return c.json({ status: 'ready' })
    })
