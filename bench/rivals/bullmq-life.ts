// A BullMQ service with a mail's whole life: it sends, verifies delivery events, keeps each mail's status in Redis,
// posts signed callbacks and deletes old records. A mail that is still waiting has no record but its job.
import { createHmac, timingSafeEqual } from 'node:crypto'
import { Hono } from 'hono'
import { Pool } from 'undici'
import { logger, serveSends } from './front.ts'
import { connect, openQueue, role, sendMail, startWorkers } from './mail-queue.ts'

const RETENTION_MS = Number(process.env.RECORD_RETENTION_DAYS) * 86_400_000
const SWEEP_STEP = 500
const TOLERANCE_SECONDS = 300
const STATUSES = { 'email.delivered': 'delivered', 'email.bounced': 'bounced', 'email.complained': 'complained' }

const keyOf = (secret = '') => Buffer.from(secret.slice('whsec_'.length), 'base64')
const [eventKey, callbackKey] = [keyOf(process.env.RESEND_WEBHOOK_SECRET), keyOf(process.env.CALLBACK_SECRET)]
/** Node's own HMAC is several times as fast as the one in the `standardwebhooks` package. */
const sign = (key: Buffer, ...parts: string[]) =>
  `v1,${createHmac('sha256', key).update(parts.join('.')).digest('base64')}`

const redis = connect()
const [mails, callbacks, earlyEvents] = await Promise.all(['mail', 'callbacks', 'early-events'].map(openQueue))
const receiver = new Pool(process.env.CALLBACK_URL as string, { connections: 64 })

/** The job's id is the callback's, so a repeat has the same `webhook-id`. */
const queueCallback = (data: Record<string, string>) =>
  callbacks.add(
    'post',
    { type: `message.${data.status}`, timestamp: new Date(), data },
    { jobId: `${data.id}-${data.status}` },
  )

async function send({ id, data }) {
  const record = { id, status: 'sent', ...(await sendMail(id, data)) }
  await Promise.all([
    redis.hset(`mail:${id}`, record),
    redis.set(`provider-id:${record.providerId}`, id),
    redis.zadd('finished', Date.now(), `${id} ${record.providerId}`),
    queueCallback(record),
  ])
}

/** Returns `false` if the event has come before its mail's send was recorded. */
async function applyEvent({ eventId, type, at, providerId }) {
  const id = await redis.get(`provider-id:${providerId}`)
  if (!id) return false
  const status = STATUSES[type]
  const stored = redis.hset(`mail:${id}`, { [`event:${eventId}`]: `${type} ${at}`, ...(status && { status }) })
  await Promise.all([stored, status && queueCallback({ id, status, providerId })])
  if (status) logger.info({ id }, `mail ${status}`)
  return true
}

async function postCallback({ id, data }) {
  const [body, timestamp] = [JSON.stringify(data), `${Math.floor(Date.now() / 1000)}`]
  const headers = {
    'content-type': 'application/json',
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': sign(callbackKey, id, timestamp, body),
  }
  const reply = await receiver.request({ method: 'POST', path: '/', headers, body })
  await reply.body.dump()
  if (reply.statusCode >= 300) throw new Error(`The receiver answered ${reply.statusCode}.`)
  logger.info({ id }, 'callback sent')
}

async function deleteOldRecords() {
  for (;;) {
    const old = await redis.zrangebyscore('finished', 0, Date.now() - RETENTION_MS, 'LIMIT', 0, SWEEP_STEP)
    if (!old.length) return
    const keys = old
      .map((each) => each.split(' '))
      .flatMap(([id, providerId]) => [`mail:${id}`, `provider-id:${providerId}`])
    await redis.multi().unlink(keys).zrem('finished', old).exec()
  }
}

function isSigned(id: string, timestamp: string, signatures: string, body: string) {
  const expected = Buffer.from(sign(eventKey, id, timestamp, body))
  const matches = (given: Buffer) => given.length === expected.length && timingSafeEqual(given, expected)
  const isFresh = Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS
  return isFresh && signatures.split(' ').some((given) => matches(Buffer.from(given)))
}

await startWorkers({
  mail: send,
  callbacks: postCallback,
  async 'early-events'({ data }) {
    if (!(await applyEvent(data))) throw new Error('Its mail is not recorded yet.')
  },
})

if (role !== 'worker') {
  setInterval(deleteOldRecords, 60_000)
  const app = new Hono()
    .post('/webhooks/resend', async (c) => {
      const [eventId, timestamp, signatures] = ['id', 'timestamp', 'signature'].map(
        (name) => c.req.header(`svix-${name}`) ?? '',
      )
      const body = await c.req.text()
      if (!isSigned(eventId, timestamp, signatures, body)) return c.body(null, 400)
      const { type, created_at: at, data } = JSON.parse(body)
      const event = { eventId, type, at, providerId: data.email_id }
      if (!(await applyEvent(event)))
        await earlyEvents.add('apply', event, { backoff: { type: 'exponential', delay: 50 } })
      return c.json({ received: true })
    })
    .get('/messages', async (c) => {
      const newest = await redis.zrevrange('finished', 0, Number(c.req.query('limit') ?? 50) - 1)
      return c.json({ data: await Promise.all(newest.map((each) => redis.hgetall(`mail:${each.split(' ')[0]}`))) })
    })
  serveSends(async (request, jobId) => (await mails.add('send', request, { jobId })).id as string, app)
}
