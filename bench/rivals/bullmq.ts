// A BullMQ service that only sends.
import { serveSends } from './front.ts'
import { openQueue, role, sendMail, startWorkers } from './mail-queue.ts'

await startWorkers({ mail: async (job) => void (await sendMail(job.id as string, job.data)) })

if (role !== 'worker') {
  const queue = await openQueue('mail')
  serveSends(async (request, jobId) => (await queue.add('send', request, { jobId })).id as string)
}
