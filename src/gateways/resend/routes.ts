import { type Context, Hono } from 'hono'
import { LIMITS } from '../../base/limits.ts'
import type { Reservation } from '../../delivery/intake/budget.ts'
import type { Guards } from '../../http/auth.ts'
import { parseJson, SURELY_SMALL } from '../../http/body/json.ts'
import type { Env, Services } from '../../http/context.ts'
import { keptToCaller } from '../../http/find.ts'
import { budgetedJson, idempotencyKeyOf, optionalJson, sourceOf } from '../../http/input.ts'
import { toProblem } from '../../http/problem.ts'
import { rescheduleRequest } from '../../http/queries.ts'
import { ownJob } from '../../http/routes/messages.ts'
import { contentFor, mayReadContent, replyToFor, viewFor } from '../../http/staff/disclosure.ts'
import { isId, timeOf } from '../../message/id.ts'
import type { Job } from '../../message/job.ts'
import type { Mail } from '../../message/mail.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { fromUuid, toUuid } from '../../message/uuid.ts'
import { asFields } from '../../providers/http/untrusted.ts'
import type { JobFilter } from '../../store/contract.ts'
import { pagesOf } from '../../store/pages.ts'
import { resendError } from '../errors.ts'
import { checkDepth, idempotencyAt, invalid, toSend } from '../translation.ts'
import { scheduledAt, translateEmail, withBytesPacked } from './email.ts'
import { toEmail } from './view.ts'

const MAX_PAGE = 100

function parseBody(text: string, reservation?: Reservation): unknown {
  const body = parseJson(text.length > SURELY_SMALL ? withBytesPacked(text) : text, reservation)
  checkDepth(body)
  return body
}

export function resendRoutes(services: Services, guards: Guards) {
  const { intake, store, control, clock } = services

  const jsonBody = budgetedJson(services, parseBody)
  const shownId = (id: string) => (services.settings.resendApiIds === 'uuid' ? toUuid(id) : id)

  async function acceptBatch(c: Context<Env>, emails: unknown) {
    if (!Array.isArray(emails) || !emails.length || emails.length > LIMITS.batchMessages) {
      throw invalid('', `The body must be a list of 1 to ${LIMITS.batchMessages} emails.`)
    }
    const validation = c.req.header('x-batch-validation')?.toLowerCase() ?? 'strict'
    if (validation !== 'strict' && validation !== 'permissive')
      throw invalid('x-batch-validation', 'must be strict or permissive')
    const key = idempotencyKeyOf(c)
    const parse = (email: unknown, index: number) => {
      // The first entry's key stands for the whole of a strict batch, so it is compared with the whole request.
      const identity = validation === 'strict' && !index ? emails : email
      return toSend(() => translateEmail(email, clock.now()), idempotencyAt(key, index, identity))
    }
    const [batch, source] = [{ items: emails, parse }, sourceOf(c, 'resend')]
    if (validation === 'strict') {
      return {
        data: (await intake.acceptAll(batch, source, { errorPath: '#' })).map(({ id }) => ({ id: shownId(id) })),
      }
    }

    const answers = await intake.acceptEach(batch, source)
    const problems = answers.map((answer) => (answer instanceof Error ? toProblem(answer) : undefined))
    if (problems.every((problem) => problem?.status === 503)) throw problems[0]
    return {
      data: answers.flatMap((answer) => (answer instanceof Error ? [] : { id: shownId(answer.id) })),
      errors: problems.flatMap((problem, index) => (problem ? { index, message: resendError(problem).message } : [])),
    }
  }

  /** Returns the `count` mails that came just after `id`, newest first. */
  async function newerThan(id: string, filter: JobFilter, count: number): Promise<Job[]> {
    if (store.canListOldestFirst)
      return (await store.list(filter, { limit: count, cursor: id, oldestFirst: true })).reverse()
    // A program's own store may list only from the newest down, so it is asked for ever longer spans of time.
    const since = timeOf(id)
    for (let span = 1000; ; span *= 4) {
      let oldest: Job[] = []
      for await (const page of pagesOf(store, { ...filter, since, until: since + span })) {
        oldest = [...oldest, ...page.filter((job) => job.id > id)].slice(-count)
      }
      if (oldest.length === count || since + span > clock.now()) return oldest
    }
  }

  async function show(c: Context<Env>, job: Job, content?: Mail) {
    const caller = c.get('caller')
    const message = { ...(await viewFor(services, caller, job)), id: shownId(job.id) }
    return toEmail(message, replyToFor(caller, job), clock.now(), content)
  }
  const ownMail = (c: Context<Env>) => ownJob(services, c, 'mail')

  return new Hono<Env>()
    .post('/emails', guards.caller, jsonBody, async (c) => {
      const email = await c.req.json<unknown>()
      const send = toSend(() => translateEmail(email, clock.now()), idempotencyAt(idempotencyKeyOf(c), 0, email))
      const { id, warnings } = await intake.acceptOne(send, sourceOf(c, 'resend'))
      return c.json({ id: shownId(id), warnings })
    })

    .post('/emails/batch', guards.caller, jsonBody, async (c) => c.json(await acceptBatch(c, await c.req.json())))

    .get('/emails', guards.caller, async (c) => {
      const { limit: asked = '20', after, before } = c.req.query()
      const limit = Number(asked)
      if (!Number.isInteger(limit) || limit < 1 || limit > MAX_PAGE)
        throw invalid('limit', `must be from 1 to ${MAX_PAGE}`)
      if (after && before) throw invalid('before', 'cannot be given together with after')
      const cursor = fromUuid(after || before || '') || undefined
      if (cursor && !isId(cursor)) throw invalid(after ? 'after' : 'before', 'must be the id of an email')
      const filter = keptToCaller<JobFilter>(c.get('caller'), { kind: 'mail' })
      const jobs = await (cursor && before
        ? newerThan(cursor, filter, limit + 1)
        : store.list(filter, { limit: limit + 1, cursor }))
      const page = before ? jobs.slice(-limit) : jobs.slice(0, limit)
      return c.json({
        object: 'list',
        has_more: jobs.length > limit,
        data: await Promise.all(page.map((job) => show(c, job))),
      })
    })

    .get('/emails/:id', guards.caller, async (c) => {
      const job = await ownMail(c)
      const caller = c.get('caller')
      const opened = mayReadContent(services, caller, job) ? await contentFor(services, caller, job) : undefined
      return c.json(await show(c, job, opened?.ok ? opened.payload : undefined), 200, { 'cache-control': 'no-store' })
    })

    .patch('/emails/:id', guards.caller, async (c) => {
      const given = asFields(await optionalJson(services, c)).scheduled_at
      const { sendAt } = parseOrThrow(rescheduleRequest, { sendAt: scheduledAt(given, clock.now()) })
      const { id } = await control.reschedule(await ownMail(c), sendAt, c.get('caller'))
      return c.json({ object: 'email', id: shownId(id) })
    })

    .post('/emails/:id/cancel', guards.caller, async (c) =>
      c.json({ object: 'email', id: shownId((await control.cancel(await ownMail(c), c.get('caller'))).id) }),
    )
}
