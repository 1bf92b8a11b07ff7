// What the two BullMQ services share. Each runs as `api`, `worker` or `both`.
import { type Processor, Queue, Worker } from 'bullmq'
import { Redis } from 'ioredis'
import { Resend } from 'resend'
import { logger, render, type Send } from './front.ts'

export const role = process.argv[2]

export const connect = () =>
  new Redis({
    host: '127.0.0.1',
    port: Number(process.env.REDIS_PORT),
    maxRetriesPerRequest: null,
    enableAutoPipelining: true,
  })

export async function openQueue(name: string) {
  const defaultJobOptions = { attempts: 10, backoff: { type: 'exponential', delay: 1000 }, removeOnComplete: true }
  const queue = new Queue(name, { connection: connect(), defaultJobOptions })
  await queue.waitUntilReady()
  return queue
}

export async function startWorkers(processors: Record<string, Processor>) {
  if (role === 'api') return
  const concurrency = Number(process.env.RIVAL_CONCURRENCY)
  for (const [name, processor] of Object.entries(processors)) {
    await new Worker(name, processor, { connection: connect(), concurrency }).waitUntilReady()
  }
  if (role === 'worker') console.log(JSON.stringify({ msg: 'worker started' }))
}

const resend = new Resend(process.env.RESEND_API_KEY, { baseUrl: process.env.RESEND_BASE_URL })

/** A job holds the request and not the rendered mail, which spares Redis 4 KB a mail. */
export async function sendMail(id: string, request: Send) {
  const mail = render(request)
  const { data, error } = await resend.emails.send(mail, { idempotencyKey: id })
  if (error) throw new Error(error.message)
  logger.info({ id, reply: data }, 'mail sent')
  return { to: mail.to, subject: mail.subject, providerId: data.id }
}
