import { Pool } from 'undici'
import { logger, render, serveSends } from './front.ts'

const pool = new Pool(process.env.RESEND_BASE_URL as string, { connections: Number(process.env.RIVAL_CONCURRENCY) })
const headers = {
  authorization: `Bearer ${process.env.RESEND_API_KEY}`,
  'content-type': 'application/json',
  'user-agent': 'bench',
}

async function send(id: string, mail: object) {
  try {
    const { body, statusCode } = await pool.request({
      method: 'POST',
      path: '/emails',
      headers: { ...headers, 'idempotency-key': id },
      body: JSON.stringify(mail),
    })
    logger.info({ id, statusCode, reply: await body.json() }, 'mail sent')
  } catch (err) {
    logger.error({ id, err }, 'mail lost')
  }
}

serveSends((request, id = crypto.randomUUID()) => {
  setImmediate(send, id, render(request))
  return id
})
