// Every way in which an opt-out is added or removed: the reader's link, the API, the dashboard and an import.

import type { Clock, Logger } from '../../base/environment.ts'
import { OWN_EVENTS } from '../../message/job.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { ALL_TOPICS } from '../../message/topic.ts'
import type { Change, OptOut, ParkedEvent, Store } from '../../store/contract.ts'
import type { Repository } from '../record/repository.ts'
import type { Subscription, UnsubscribeLinks } from '../record/unsubscribe-links.ts'
import { optOutOf } from '../safeguards/opt-outs.ts'
import type { Tracking } from './tracking.ts'

export type OptOutKey = Pick<OptOut, 'email' | 'brand' | 'topic'>
/** Other writes for the same transaction, such as an audit entry. */
type Also = Pick<Change, 'audit'>

interface UnsubscribeOptions {
  store: Store
  repository: Repository
  tracking: Tracking
  clock: Clock
  logger: Logger
  links?: UnsubscribeLinks
}

export type Unsubscribes = ReturnType<typeof createUnsubscribes>

const nameOf = ({ email, brand, topic }: OptOutKey) => `${email} ${brand} ${topic}`

export function createUnsubscribes({ store, repository, tracking, clock, logger, links }: UnsubscribeOptions) {
  function table() {
    if (store.optOuts) return store.optOuts
    throw new InvalidInput([{ path: '', message: 'This store cannot keep opt-outs.' }], 'not_configured')
  }

  const find = async (key: OptOutKey) => (await table().of([key.email])).find((each) => nameOf(each) === nameOf(key))

  /** The event for the mail that carried the link, if that mail's record is still kept. */
  async function eventFor({ messageId, email, topic }: OptOut): Promise<ParkedEvent[]> {
    if (!messageId || !(await store.jobs([messageId])).length) return []
    const at = clock.now()
    const detail = topic === ALL_TOPICS ? 'from all topics' : `from ${topic}`
    const event = {
      id: `unsubscribed:${messageId}:${at}`,
      type: 'unsubscribed' as const,
      at,
      messageId,
      recipient: email,
      detail,
    }
    return [{ provider: OWN_EVENTS, event, receivedAt: at }]
  }

  /** Stores an opt-out, and returns it. If it was there already, it returns the first record and writes nothing. */
  async function add(given: Omit<OptOut, 'createdAt'>, caller: string, also?: Also): Promise<OptOut> {
    const known = await find(given)
    if (known) return known
    const optOut = { ...given, createdAt: clock.now() }
    const park = await eventFor(optOut)
    await repository.save([{ optOut: [optOut], optOutCaller: caller, park, ...also }])
    logger.info({ id: given.messageId ?? undefined, caller, topic: given.topic, source: given.source }, 'unsubscribed')
    // An event that is missed here stays parked until the next maintenance.
    if (park.length) await tracking.match([given.messageId as string]).catch(() => {})
    return optOut
  }

  /** The opt-out that stops the mail of a link now, if there is one. */
  const stateOf = async (link: Subscription) => optOutOf(await table().of([link.email]), link.email, link)

  return {
    add,
    stateOf,
    list: (...args: Parameters<NonNullable<Store['optOuts']>['list']>) => table().list(...args),

    /** Returns `undefined` for a token that is not ours. */
    readLink: async (token: string) => links?.read(token),

    /** Stops the link's topic, or all topics of its brand. */
    stop({ email, topic, brand = '', messageId, caller }: Subscription, source: OptOut['source'], allTopics = false) {
      return add({ email, brand, topic: allTopics ? ALL_TOPICS : topic, source, messageId }, caller)
    },

    /** Takes back the one opt-out that stops the link's mail. Those of other topics stay. */
    async undo(link: Subscription): Promise<void> {
      const optOut = await stateOf(link)
      if (optOut) await repository.save([{ optIn: [optOut] }])
    },

    /** Removes an opt-out or, for the topic `*`, all that the address has in the brand. Returns whether there was any. */
    async remove({ email, brand, topic }: OptOutKey, also?: Also): Promise<boolean> {
      const inBrand = (await table().of([email])).filter((each) => each.brand === brand)
      const optIn = inBrand.filter((each) => topic === ALL_TOPICS || each.topic === topic)
      if (optIn.length) await repository.save([{ optIn, ...also }])
      return optIn.length > 0
    },

    /** Adds a list from elsewhere. It causes no callbacks, since none of these readers has just acted. */
    async import(given: (OptOutKey & { createdAt?: number })[], also?: Also) {
      const known = new Set((await table().of(given.map(({ email }) => email))).map(nameOf))
      const fresh = given.filter((key) => !known.has(nameOf(key)) && known.add(nameOf(key)))
      const optOut = fresh.map(
        ({ createdAt = clock.now(), ...key }): OptOut => ({ ...key, createdAt, source: 'import', messageId: null }),
      )
      await repository.save([{ optOut, ...also }])
      return { added: fresh.length, known: given.length - fresh.length }
    },
  }
}
