import type { Logger } from '../../base/environment.ts'
import { addressKey } from '../../message/address.ts'
import { KINDS, timeOf } from '../../message/id.ts'
import { isWaiting, type Job, recipientsOf } from '../../message/job.ts'
import type { Mail } from '../../message/mail.ts'
import { LAST_OF_FORMAT_1, type Store } from '../../store/contract.ts'
import { pagesOf, stepsOf } from '../../store/pages.ts'
import type { Repository } from '../record/repository.ts'

interface Parts {
  store: Store
  repository: Repository
  logger: Logger
}

/** A job cannot be erased while it is being sent, is in a batch that must be repeated, or waits for other recipients. */
const inUse = (job: Job, key: string) =>
  job.status === 'sending' ||
  (isWaiting(job.status) &&
    (job.call?.batched || (job.kind === 'mail' && recipientsOf(job).some((email) => addressKey(email) !== key))))

/** Format 1 has `replyTo` only in the body, which may be encrypted, so every such body has to be read. */
async function* oldRepliesTo({ store, repository }: Parts, key: string): AsyncGenerator<Job[]> {
  const last = (await store.notes?.list(LAST_OF_FORMAT_1))?.[0]?.value
  if (!last) return
  for await (const page of pagesOf(store, { kind: 'mail', until: timeOf(last) + 1 })) {
    for (const jobs of stepsOf(page.filter(({ size }) => size))) {
      const bodies = await repository.open<Mail>(jobs)
      const found = jobs.filter((_, index) => {
        const body = bodies[index]
        return body?.ok && body.payload.replyTo.some(({ email }) => addressKey(email) === key)
      })
      for (const { id } of found) yield* pagesOf(store, { kind: 'callback', tag: `message:${id}` })
      yield found
    }
  }
}

async function* jobsAbout(parts: Parts, key: string): AsyncGenerator<Job[]> {
  for (const kind of KINDS) {
    yield* pagesOf(parts.store, { kind, to: key })
    // A program's own store may not know this filter, and list everything.
    for await (const page of pagesOf(parts.store, { kind, replyTo: key })) {
      yield page.filter(({ replyTo }) => replyTo?.some((email) => addressKey(email) === key))
    }
  }
  yield* oldRepliesTo(parts, key)
}

/** Deletes every job that names this address. `pending` counts what could not be deleted yet. */
export async function erase(parts: Parts, email: string): Promise<{ erased: number; pending: number }> {
  const { store, repository, logger } = parts
  const key = addressKey(email)
  const kept = new Set<string>()
  let erased = 0
  for await (const page of jobsAbout(parts, key)) {
    for (const { id } of page) kept.add(id)
    for (const jobs of stepsOf(page.filter((job) => !inUse(job, key)))) {
      const results = await repository.save(jobs.map((job) => ({ remove: [job] })))
      for (const { id, kind } of jobs.filter((_, index) => results[index]?.ok)) {
        kept.delete(id)
        if (kind === 'mail') erased++
      }
    }
  }
  await store.eraseParked(key)
  await store.audit?.erase(key)
  const inLog = (await store.scrub()) === false ? Math.max(erased, 1) : 0
  const total = { erased, pending: kept.size + inLog }
  logger.info(total, 'erased one recipient')
  return total
}
