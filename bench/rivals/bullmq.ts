// `node bullmq.ts api`, `worker` or `both`.
import { Queue, Worker } from 'bullmq'
import { Redis } from 'ioredis'
import { Resend } from 'resend'
import { logger, render, serveSends } from './front.ts'

const role = process.argv[2]
const connect = () =>
  new Redis({
    host: '127.0.0.1',
    port: Number(process.env.REDIS_PORT),
    maxRetriesPerRequest: null,
    enableAutoPipelining: true,
  })

if (role !== 'api') {
  const resend = new Resend(process.env.RESEND_API_KEY, { baseUrl: process.env.RESEND_BASE_URL })
  // The job holds the request and not the rendered mail, which spares Redis 4 KB a mail.
  const worker = new Worker(
    'mail',
    async (job) => {
      const { data, error } = await resend.emails.send(render(job.data), { idempotencyKey: job.id })
      if (error) throw new Error(error.message)
      logger.info({ id: job.id, reply: data }, 'mail sent')
    },
    { connection: connect(), concurrency: Number(process.env.RIVAL_CONCURRENCY) },
  )
  await worker.waitUntilReady()
  if (role === 'worker') console.log(JSON.stringify({ msg: 'worker started' }))
}

if (role !== 'worker') {
  const defaultJobOptions = { attempts: 10, backoff: { type: 'exponential', delay: 1000 }, removeOnComplete: true }
  const queue = new Queue('mail', { connection: connect(), defaultJobOptions })
  await queue.waitUntilReady()
  serveSends(async (request, jobId) => (await queue.add('send', request, { jobId })).id as string)
}
