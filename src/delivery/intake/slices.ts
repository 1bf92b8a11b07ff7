import { breathe } from '../../base/breathe.ts'
import { LIMITS, MB } from '../../base/limits.ts'
import type { Mail } from '../../message/mail.ts'
import { TooLarge } from '../../message/refusals.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { StoreUnavailable } from '../../store/contract.ts'
import type { Draft } from '../record/repository.ts'
import { type Budget, WAIT_MS } from './budget.ts'
import { type Accepted, type Entry, type Intake, type Submission, tryDraft } from './intake.ts'
import { type AcceptWhole, createAcceptWhole } from './whole.ts'

export type { Entry }

/** A slice ends at whichever comes first. */
const SLICE_BYTES = 2 * MB
const SLICE_MS = 60
/** Rendering costs time as well as memory, so its bytes weigh more than those that were only passed on. */
const RENDERED_WEIGHT = 4

/** Stores one caller's sends, and answers for each in order. It rejects only when none of them has been stored. */
export interface Accept {
  (caller: string, entries: Entry[]): Promise<(Accepted | Error)[]>
  whole: AcceptWhole
}

function renderedBytes(draft: Draft | Error): number {
  if (draft instanceof Error || !draft.template) return 0
  const { html = '', text = '' } = draft.payload as Mail
  return html.length + text.length
}

const overLimit = () =>
  new TooLarge(
    `The mails before this one come to over ${LIMITS.batchRenderedBytes / MB} MB. Send the rest in another batch.`,
  )

/** Renders and stores a slice at a time, each under the budget, so that no request holds the process or its memory. */
export function createAccept(intake: Intake, budget: Budget, wholeBytes: number): Accept {
  /** The sends from `from` on that make one slice, each rendered or refused. */
  function render(entries: Entry[], from: number) {
    const began = performance.now()
    const slice: { sent: Submission | InvalidInput; rendered: number }[] = []
    let [given, rendered] = [0, 0]
    for (let entry = entries[from]; entry; entry = entries[from + slice.length]) {
      if (slice.length && (given + entry.bytes + rendered > SLICE_BYTES || performance.now() - began > SLICE_MS)) break
      given += entry.bytes
      try {
        const submission = entry.open()
        const draft = tryDraft(submission)
        const bytes = renderedBytes(draft)
        rendered += bytes
        slice.push({ sent: { ...submission, draft: () => draft }, rendered: bytes })
      } catch (error) {
        if (!(error instanceof InvalidInput)) throw error
        slice.push({ sent: error, rendered: 0 })
      }
    }
    return { slice, weight: given + RENDERED_WEIGHT * rendered }
  }

  async function accept(caller: string, entries: Entry[]) {
    const answers: (Accepted | Error)[] = []
    const refuseRest = (error: Error) => answers.concat(Array(entries.length - answers.length).fill(error))
    let total = 0
    let stored = false

    for (let next = entries[0]; next; next = entries[answers.length]) {
      if (total > LIMITS.batchRenderedBytes) return refuseRest(overLimit())
      // Those who wait are let in together, so each reserves a whole slice until it knows better.
      const hold =
        budget.tryTake(caller, next.bytes) ??
        (await budget.take(caller, Math.max(next.bytes, RENDERED_WEIGHT * SLICE_BYTES), stored ? undefined : WAIT_MS))
      try {
        const { slice, weight } = render(entries, answers.length)
        hold.resize(weight)
        await breathe(next.bytes)
        const results = (await intake(slice.flatMap(({ sent }) => (sent instanceof Error ? [] : sent)))).values()
        for (const { sent, rendered } of slice) {
          const answer = sent instanceof Error ? sent : (results.next().value as Accepted | Error)
          answers.push(answer)
          if (answer instanceof Error || answer.replayed) continue
          stored = true
          total += rendered
        }
      } catch (error) {
        if (stored && error instanceof StoreUnavailable) return refuseRest(error)
        throw error
      } finally {
        hold.resize(0)
      }
      // A slice that stored nothing has not let other work in.
      if (answers.length < entries.length && answers.at(-1) instanceof Error) await new Promise((go) => setTimeout(go))
    }
    return answers
  }
  return Object.assign(accept, { whole: createAcceptWhole(intake, budget, wholeBytes) })
}
