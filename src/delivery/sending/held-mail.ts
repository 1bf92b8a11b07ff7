import { pagesOf } from '../../store/pages.ts'
import { updating } from '../record/repository.ts'
import { revise } from '../record/transitions.ts'
import type { DeliveryContext } from './context.ts'

/** Makes the mail that is held for a refused key due at once, since a reload has brought new keys. */
export async function releaseHeldMail({ store, repository, clock }: DeliveryContext, stopping: () => boolean) {
  for await (const page of pagesOf(store, { kind: 'mail', status: 'queued' })) {
    if (stopping()) return
    const now = clock.now()
    const held = page.filter(
      ({ error, dueAt = now, sendAt = 0 }) => error?.code === 'provider_account' && dueAt > now && sendAt <= now,
    )
    await repository.save(held.map((job) => updating([job], () => revise(job, { dueAt: now }, now))))
  }
}
