import type { Job } from '../../message/job.ts'
import type { Store } from '../../store/contract.ts'
import { pagesOf } from '../../store/pages.ts'
import { batchOf } from '../record/batch.ts'
import { updating } from '../record/repository.ts'
import { stopped } from '../record/transitions.ts'

const RESTORED = {
  code: 'restored',
  message: 'It was waiting when the store was backed up or moved, and may have gone out since. Retry it if it has not.',
} as const

/** Callbacks are left to go, since a receiver recognises a repeat by its id. Look-ups are set aside, since they make mail. */
const KINDS = ['mail', 'subscriber', 'lookup', 'details'] as const

/**
 * After a restore, fails all that was waiting and has been due since, so that only a person sends it again. No callback
 * is made: the mail may well have arrived.
 */
export async function setAside(store: Store, now: number): Promise<{ setAside: number; scheduled: number }> {
  const total = { setAside: 0, scheduled: 0 }
  const isScheduled = ({ sendAt = 0, attempts, call }: Job) => sendAt > now && !attempts.length && !call
  for (const kind of KINDS) {
    for (const status of ['sending', 'queued'] as const) {
      for await (const page of pagesOf(store, { kind, status })) {
        const due = page.filter((job) => !isScheduled(job))
        total.scheduled += page.length - due.length
        const changes = []
        // A batch's members go with the one that stands in the queue for them.
        for (const job of due.filter(({ lane }) => lane)) {
          const { moving } = await batchOf(store, job)
          changes.push(updating(moving, (member) => stopped(member, RESTORED, job.call?.members, now)))
        }
        for (const [index, { ok }] of (await store.commit(changes)).entries()) {
          if (!ok) throw new Error('another process is changing the mail; stop every instance first')
          total.setAside += changes[index]?.update?.length ?? 0
        }
      }
    }
  }
  return total
}
