// Sends a stored mail again, as a new mail. It goes through `compose` and the intake, and so meets every usual rule.
import type { Clock } from '../../base/environment.ts'
import { addressKey } from '../../message/address.ts'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import { isWaiting, type Job } from '../../message/job.ts'
import type { Address, Mail } from '../../message/mail.ts'
import { Conflict } from '../../message/refusals.ts'
import type { SendRequest } from '../../message/request/send-request.ts'
import type { Change, Store } from '../../store/contract.ts'
import type { Budget } from '../intake/budget.ts'
import type { Intake } from '../intake/intake.ts'
import { type Accepted, StaleChange } from '../intake/store-drafts.ts'
import { withoutUnsubscribeHeaders } from '../intake/topic.ts'
import type { Repository } from '../record/repository.ts'
import { revise } from '../record/transitions.ts'

/** A mail's record lists only its latest copies. */
const MAX_COPIES_LISTED = 50

export interface ResendOptions extends Pick<Change, 'audit' | 'unsuppress' | 'optIn'> {
  /** Takes the place of `to`, `cc` and `bcc`. */
  to?: Address[]
  /** Who asks. Idempotency keys are theirs, while the new mail belongs to the first mail's caller. */
  actor: string
  idempotencyKey?: string
  requestId: string
  trace?: string
}

export type Resends = ReturnType<typeof createResends>

/** Why the mail cannot be sent again now, or `undefined` if it can. */
export function whyNotResend({ status, size }: Job): Conflict | undefined {
  if (isWaiting(status)) return new Conflict('not_resendable', 'It is still waiting, and will go by itself.')
  if (status === 'cancelled') return new Conflict('not_resendable', 'It was cancelled. Send a new mail instead.')
  return size ? undefined : new Conflict('content_gone', 'Its content is past retention and has been deleted.')
}

function headersOf({ headers, to, unsubscribeToken }: Mail, newTo?: Address[]): Mail['headers'] {
  // A mailbox may hide a second mail with the same Message-ID.
  const kept = Object.fromEntries(Object.entries(headers).filter(([name]) => !/^message-id$/i.test(name)))
  const isOurs = unsubscribeToken !== undefined && Object.values(kept).some((value) => value.includes(unsubscribeToken))
  const isNewReader = newTo?.some(({ email }) => !to.some((old) => addressKey(old.email) === addressKey(email)))
  // An unsubscribe link is personal. Ours is made anew, and the caller's own must not reach somebody else.
  return isOurs || isNewReader ? withoutUnsubscribeHeaders(kept) : kept
}

const requestOf = (job: Job, mail: Mail, to?: Address[]): SendRequest => ({
  ...(to ? { to } : { to: mail.to, cc: mail.cc, bcc: mail.bcc }),
  from: mail.from,
  replyTo: mail.replyTo,
  subject: mail.subject,
  html: mail.html,
  text: mail.text,
  headers: headersOf(mail, to),
  tags: mail.tags,
  attachments: mail.attachments.map(({ contentType, typeParameters, ...file }) => ({
    ...file,
    contentType: { contentType, typeParameters },
  })),
  priority: job.priority,
  providers: job.providers,
  topic: job.topic,
  brand: job.brand ?? DEFAULT_BRAND,
  locale: job.locale,
})

export function createResends(parts: {
  store: Store
  repository: Repository
  intake: Intake
  budget: Budget
  clock: Clock
}) {
  const { store, repository, intake, budget, clock } = parts

  async function resendOnce(job: Job, options: ResendOptions): Promise<Accepted> {
    const { to, actor, idempotencyKey, requestId, trace, ...also } = options
    const idempotency =
      idempotencyKey === undefined ? undefined : { key: `resend\t${actor}\t${idempotencyKey}`, identity: [job.id, to] }
    const reservation = budget.reserve(actor)
    try {
      await reservation.waitForRoom()
      reservation.add(job.size)
      const refusal = whyNotResend(job)
      const [opened] = refusal ? [] : await repository.open<Mail>([job])
      // A refusal passes the intake too, so that a repeat under its key still gets the first answer.
      if (!opened?.ok) {
        const draft = refusal ?? new Conflict('content_gone', `It cannot be sent again: ${opened?.reason}.`)
        return await intake.acceptDraft(job.caller, { draft, idempotency })
      }
      const mail = opened.payload
      const origin = {
        caller: job.caller,
        requestId,
        trace,
        via: job.via,
        raw: mail.raw,
        returnPath: mail.returnPath,
        resendOf: { job, mail },
      }
      const alsoWrite = (id: string): Change => {
        const resentAs = [...(job.resentAs ?? []), id].slice(-MAX_COPIES_LISTED)
        return { ...also, update: [{ before: job, after: revise(job, { resentAs }, clock.now()) }] }
      }
      return await intake.acceptOne(
        { request: requestOf(job, mail, to), idempotency, alsoWrite },
        { origin, reservation },
      )
    } finally {
      reservation.release()
    }
  }

  return {
    /** Stores a new mail with this one's content, and links the two. Throws `Conflict`, or what a send would. */
    async resend(given: Job, options: ResendOptions): Promise<Accepted> {
      for (let job: Job | undefined = given; job; [job] = await store.jobs([given.id])) {
        try {
          return await resendOnce(job, options)
        } catch (error) {
          if (!(error instanceof StaleChange)) throw error
        }
      }
      throw new Conflict('message_erased', 'It has just been erased.')
    },
  }
}
