// Runs a bulk action once for each form, however often that is posted, and keeps its result for the page that follows.

import { html } from 'hono/html'
import { messageOf } from '../../../base/text.ts'
import type { Services } from '../../../http/context.ts'
import { DAY } from '../../format.ts'
import { notice, type Tone, time } from '../../parts.ts'

export interface BulkResult {
  tone: Tone
  text: string
}

const RUN_ID = /^[\w-]{36}$/
const WAIT_MS = 20_000
const POLL_MS = 100

// Claims are the store's keys that every instance sees and that expire. The result is kept as its claim's fingerprint.
const startKey = (run: string) => `dashboard-run:${run}`
const resultKey = (run: string) => `dashboard-result:${run}`

/** `given` is the id in the form. Returns the id under which `bulkReport` finds the result. */
export async function runOnce(
  { store, clock }: Services,
  given: string | undefined,
  action: () => Promise<BulkResult>,
) {
  const run = given && RUN_ID.test(given) ? given : crypto.randomUUID()
  const claim = (key: string, fingerprint: string) =>
    store.commit([{ claim: { key, fingerprint, jobId: null, keepUntil: clock.now() + DAY } }])
  const record = (result: BulkResult) => claim(resultKey(run), JSON.stringify({ ...result, at: clock.now() }))

  const [first] = await claim(startKey(run), '')
  if (first?.ok) {
    try {
      await record(await action())
    } catch (error) {
      await record({ tone: 'bad', text: `The action stopped part of the way: ${messageOf(error)}` }).catch(() => {})
      throw error
    }
    return run
  }
  // The browser has dropped the answer to the first post, so this one must bring the result.
  for (let waited = 0; waited < WAIT_MS && !(await store.claims([resultKey(run)])).length; waited += POLL_MS) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS))
  }
  return run
}

/** Says what a bulk action did, and when. */
export async function bulkReport({ store }: Services, run = '') {
  const claims = RUN_ID.test(run) ? await store.claims([startKey(run), resultKey(run)]) : []
  const result = claims.find(({ key }) => key === resultKey(run))
  if (!result)
    return (
      claims.length > 0 &&
      notice('warn', 'The action has begun, and has not reported an end. The list shows how far it is.')
    )
  const { tone, text, at } = JSON.parse(result.fingerprint) as BulkResult & { at: number }
  return notice(tone, html`${text} <small>${time(at)}</small>`)
}
