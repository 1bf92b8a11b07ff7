import { type Context, Hono } from 'hono'
import { BacklogFull } from '../../delivery/intake/backlog.ts'
import type { Accepted, Refusal, Submission } from '../../delivery/intake/intake.ts'
import { parseOrThrow, toInvalidInput } from '../../message/fields.ts'
import { InvalidInput } from '../../message/invalid-input.ts'
import { isWaiting } from '../../message/job.ts'
import {
  batchEntry,
  batchRequest,
  idempotencyKey,
  identityOf,
  type SendRequest,
  sendRequest,
} from '../../message/send-request.ts'
import type { MessageView } from '../../message/view.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { jsonBody, valid } from '../input.ts'
import { toProblem } from '../problem.ts'
import { sendQuery } from '../queries.ts'
import { stampedJson } from '../stamp.ts'

export function idempotencyKeyOf(c: Context): string | undefined {
  const header = c.req.header('idempotency-key')
  const parsed = header === undefined ? undefined : idempotencyKey.safeParse(header)
  if (!parsed?.error) return parsed?.data
  throw new InvalidInput(parsed.error.issues.map(({ message }) => ({ path: 'Idempotency-Key', message })))
}

/** Stores one submission, or throws why not. */
export async function acceptOne({ intake }: Services, submission: Submission): Promise<Accepted> {
  const [answer] = (await intake([submission])) as [Accepted | Refusal]
  if (answer instanceof Error) throw answer
  return answer
}

const REPLAYED = { 'idempotent-replayed': 'true' }

/** The 202, or a 200 with `message`. */
export const answerWith = (c: Context<Env>, { id, status, warnings, replayed }: Accepted, message?: MessageView) =>
  stampedJson(c, message ?? { id, status, warnings }, message ? 200 : 202, replayed && REPLAYED)

export function sendRoutes(services: Services, guards: Guards) {
  const { compose, intake, ledger, store, watch } = services

  function submission(c: Context<Env>, request: SendRequest, key?: string): Submission {
    const caller = c.get('caller').name
    const draft = () => compose(request, { caller, requestId: c.get('requestId') })
    return { caller, idempotencyKey: key, request: identityOf(request), draft }
  }

  return new Hono<Env>()
    .post('/send', guards.caller, jsonBody, valid('json', sendRequest), async (c) => {
      const { wait } = c.req.url.includes('?') ? parseOrThrow(sendQuery, c.req.query()) : { wait: 0 }
      const accepted = await acceptOne(services, submission(c, c.req.valid('json'), idempotencyKeyOf(c)))
      if (!wait) return answerWith(c, accepted)

      const { id, status } = accepted
      const [job] = isWaiting(status) ? [await watch.until(id, wait * 1000)] : await store.jobs([id])
      if (job && !isWaiting(job.status)) return answerWith(c, accepted, await ledger.view(job))
      return answerWith(c, { ...accepted, status: job?.status ?? status })
    })

    .post('/send/batch', guards.caller, jsonBody, valid('json', batchRequest), async (c) => {
      // The request's own key stands in for entries that have none, so that a repeated request repeats no mail.
      const shared = idempotencyKeyOf(c)
      const entries = c.req.valid('json').messages.map((entry, index) => {
        const parsed = batchEntry.safeParse(entry)
        if (!parsed.success) return toInvalidInput(parsed.error)
        const { idempotencyKey: own, ...request } = parsed.data
        return submission(c, request, own ?? (shared && `${shared}\t${index}`))
      })
      const stored = await intake(entries.filter((entry): entry is Submission => !(entry instanceof Error)))
      if (stored.length && stored.every((answer) => answer instanceof BacklogFull)) throw stored[0]
      const answers = stored.values()
      const results = entries.map((entry) => {
        const answer = entry instanceof Error ? entry : (answers.next().value as Accepted | Refusal)
        return answer instanceof Error ? { error: toProblem(answer).body() } : answer
      })
      return c.json({ results }, 202)
    })
}
