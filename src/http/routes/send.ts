import { type Context, Hono } from 'hono'
import { BacklogFull } from '../../delivery/intake/backlog.ts'
import type { Accepted, Submission } from '../../delivery/intake/intake.ts'
import type { Entry } from '../../delivery/intake/slices.ts'
import { isWaiting } from '../../message/job.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import {
  batchEntry,
  idempotencyKey,
  identityOf,
  type SendRequest,
  sendRequest,
} from '../../message/request/send-request.ts'
import type { MessageView } from '../../message/view.ts'
import type { Guards } from '../auth.ts'
import { readBatch } from '../body/batch.ts'
import { parseJson } from '../body/json.ts'
import type { Env, Services } from '../context.ts'
import { withJsonText } from '../input.ts'
import { toProblem } from '../problem.ts'
import { sendQuery } from '../queries.ts'
import { stampedJson } from '../stamp.ts'

export function idempotencyKeyOf(c: Context): string | undefined {
  const header = c.req.header('idempotency-key')
  const parsed = header === undefined ? undefined : idempotencyKey.safeParse(header)
  if (!parsed?.error) return parsed?.data
  throw new InvalidInput(parsed.error.issues.map(({ message }) => ({ path: 'Idempotency-Key', message })))
}

/** Stores one send, or throws why not. */
export async function acceptOne({ accept }: Services, caller: string, entry: Entry): Promise<Accepted> {
  const [answer] = (await accept(caller, [entry])) as [Accepted | Error]
  if (answer instanceof Error) throw answer
  return answer
}

const REPLAYED = { 'idempotent-replayed': 'true' }

/** The 202, or a 200 with `message`. */
export const answerWith = (c: Context<Env>, { id, status, warnings, replayed }: Accepted, message?: MessageView) =>
  stampedJson(c, message ?? { id, status, warnings }, message ? 200 : 202, replayed && REPLAYED)

export function sendRoutes(services: Services, guards: Guards) {
  const { compose, accept, repository, store, watch } = services

  function submission(c: Context<Env>, request: SendRequest, key?: string): Submission {
    const caller = c.get('caller').name
    const draft = () => compose(request, { caller, requestId: c.get('requestId'), trace: c.get('trace') })
    return { caller, idempotencyKey: key, request: identityOf(request), draft }
  }

  return new Hono<Env>()
    .post('/send', guards.caller, async (c) => {
      const { wait } = c.req.url.includes('?') ? parseOrThrow(sendQuery, c.req.query()) : { wait: 0 }
      const accepted = await withJsonText(services, c, (read, bytes) => {
        const open = () => submission(c, parseOrThrow(sendRequest, parseJson(read())), idempotencyKeyOf(c))
        return acceptOne(services, c.get('caller').name, { bytes, open })
      })
      if (!wait) return answerWith(c, accepted)

      const { id, status } = accepted
      const [job] = isWaiting(status) ? [await watch.until(id, wait * 1000)] : await store.jobs([id])
      if (job && !isWaiting(job.status)) return answerWith(c, accepted, await repository.view(job))
      return answerWith(c, { ...accepted, status: job?.status ?? status })
    })

    .post('/send/batch', guards.caller, async (c) => {
      const answers = await withJsonText(services, c, async (read) => {
        const messages = await readBatch(read())
        // The request's own key stands in for entries that have none, so that a repeated request repeats no mail.
        const shared = idempotencyKeyOf(c)
        const entries = messages.map(({ bytes, value }, index) => ({
          bytes,
          open() {
            const { idempotencyKey: own, ...request } = parseOrThrow(batchEntry, value())
            return submission(c, request, own ?? (shared && `${shared}\t${index}`))
          },
        }))
        return accept(c.get('caller').name, entries)
      })
      const valid = answers.filter((answer) => !(answer instanceof InvalidInput))
      if (valid.length && valid.every((answer) => answer instanceof BacklogFull)) throw valid[0]
      const results = answers.map((answer) => (answer instanceof Error ? { error: toProblem(answer).body() } : answer))
      return c.json({ results }, 202)
    })
}
