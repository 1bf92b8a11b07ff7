import type { Cryptography } from '../../base/cryptography.ts'
import type { Clock, Logger } from '../../base/environment.ts'
import type { ProviderEvent } from '../../message/event.ts'
import type { Job } from '../../message/job.ts'
import { ALL_TOPICS } from '../../message/topic.ts'
import type { WebhookToken } from '../../providers/contract.ts'
import type { OptOut, ParkedEvent, Store, Suppression } from '../../store/contract.ts'
import { groupCommit } from '../../store/group-commit.ts'
import type { ReportedChange } from '../record/callbacks.ts'
import { logFields, type Repository } from '../record/repository.ts'
import { applyEvents, suppressionsFor } from './apply-events.ts'

const MATCH_LIMIT = 1000

export interface Tracking {
  /** Stores the events, and applies those whose mail is known. Returns `false` if the token came before with another body. */
  receive(
    provider: string,
    events: ProviderEvent[],
    token?: WebhookToken & { body: Uint8Array<ArrayBuffer> },
  ): Promise<boolean>
  /** Applies parked events to the given jobs, or to any. */
  match(jobIds?: string[]): Promise<void>
}

/** A complaint about a mail with a topic stops all of its brand's topics, and not the reader's password reset. */
function stopsFor({ topic, brand = '', caller }: Job, found: Suppression[]): ReportedChange {
  const complaints = topic === undefined ? [] : found.filter(({ reason }) => reason === 'complained')
  if (!complaints.length) return { suppress: found }
  const optOut = complaints.map(
    ({ email, messageId, createdAt }): OptOut => ({
      email,
      brand,
      topic: ALL_TOPICS,
      source: 'complaint',
      messageId,
      createdAt,
    }),
  )
  return { suppress: found.filter((each) => !complaints.includes(each)), optOut, optOutCaller: caller }
}

interface TrackingOptions {
  store: Store
  repository: Repository
  clock: Clock
  logger: Logger
  cryptography: Cryptography
}

/**
 * An event can arrive before the send that it is about has been recorded. So each is parked first and matched
 * afterwards, and each recorded send looks for parked events: whichever is written last finds the other.
 */
export function createTracking(parts: TrackingOptions): Tracking {
  const { store, repository, clock, logger, cryptography } = parts

  async function match(jobIds?: string[]) {
    for (let again = true; again; ) {
      const parked = await store.matchParked(MATCH_LIMIT, jobIds)
      if (!parked.length) return
      const jobs = await store.jobs([...new Set(parked.map(({ jobId }) => jobId))])
      // A job that has entered a call since is matched when that call is recorded.
      const idle = jobs.filter(({ status, call }) => status !== 'sending' && !(status === 'queued' && call?.batched))
      const changes = idle.map((before): ReportedChange => {
        const unpark = parked.filter(({ jobId }) => jobId === before.id)
        const { after, suppress } = applyEvents(before, unpark, clock.now())
        return { update: after && [{ before, after }], unpark, ...stopsFor(before, suppress) }
      })
      const results = await repository.save(changes)
      for (const [index, { update: [update] = [] }] of changes.entries()) {
        if (!results[index]?.ok || !update || update.before.status === update.after.status) continue
        logger.info({ ...logFields(update.after), provider: update.after.provider }, `mail ${update.after.status}`)
      }
      again = parked.length === MATCH_LIMIT || results.some(({ ok }) => !ok)
    }
  }

  /** Most providers post each event alone. Those that arrive together share their three reads. */
  const matchTogether = groupCommit(async (events: ParkedEvent[]) => {
    const jobIds = await store.jobIdsOf(events)
    if (jobIds.length) await match(jobIds)
    return events
  })

  return {
    match,
    async receive(provider, events, token) {
      if (!events.length && !token) return true
      const namesMail = (event: ProviderEvent) => event.messageId || event.providerMessageId
      const suppress = events.flatMap((event) =>
        namesMail(event) || event.forgeable ? [] : suppressionsFor(event, null, clock.now()),
      )
      const park = events.filter(namesMail).map((event) => ({ provider, event, receivedAt: clock.now() }))
      const claim = token && {
        key: `webhook:${provider}:${token.value}`,
        fingerprint: await cryptography.sha256Hex(token.body),
        jobId: null,
        keepUntil: token.expiresAt,
      }
      const [result] = await repository.save([{ claim, park, suppress }])
      if (result?.ok === false && result.reason === 'claimed' && result.claim.fingerprint !== claim?.fingerprint)
        return false
      if (park.length) await matchTogether(park)
      return true
    },
  }
}
