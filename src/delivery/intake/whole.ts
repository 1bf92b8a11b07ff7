import { MB } from '../../base/limits.ts'
import type { Mail } from '../../message/mail.ts'
import { TooLarge } from '../../message/refusals.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { Draft } from '../record/repository.ts'
import { type Budget, WAIT_MS } from './budget.ts'
import { type Accepted, type Entry, type Intake, type Submission, tryDraft } from './intake.ts'

const TURN_MS = 30
/** What a mail is taken to need before it is rendered. */
const USUAL_BYTES = 16 * 1024

/**
 * Stores all of one caller's sends, or rejects with the first refusal and stores none. `at` gives what to put before the
 * paths of an entry's faults. With `onlyCheck`, nothing is stored and the answer is empty.
 */
export type AcceptWhole = (
  caller: string,
  entries: Entry[],
  options?: { at?(index: number): string; onlyCheck?: boolean },
) => Promise<Accepted[]>

function sizeOf({ payload }: Draft): number {
  const { html = '', text = '', raw = '', attachments } = payload as Mail
  return attachments.reduce((sum, { content }) => sum + content.length, html.length + text.length + raw.length)
}

/** They must be in memory together, so several mails may come to `maxBytes` at most. */
export const createAcceptWhole =
  (intake: Intake, budget: Budget, maxBytes: number): AcceptWhole =>
  async (caller, entries, { at = () => '', onlyCheck } = {}) => {
    const located = (error: Error, index: number) =>
      error instanceof InvalidInput
        ? new InvalidInput(
            error.errors.map(({ path, message }) => ({ path: (at(index) + path).replace(/\.$/, ''), message })),
            error.code,
          )
        : error
    let reserved = entries.reduce((sum, { bytes }) => sum + Math.max(bytes, USUAL_BYTES), 0)
    let hold = budget.tryTake(caller, reserved) ?? (await budget.take(caller, reserved, WAIT_MS))
    try {
      const submissions: Submission[] = []
      let [size, began] = [0, performance.now()]
      for (const [index, entry] of entries.entries()) {
        const submission = entry.open()
        const draft = tryDraft(submission)
        // Under a key it may be a repeat, which gets its first answer.
        if (draft instanceof Error && (onlyCheck || submission.idempotencyKey === undefined))
          throw located(draft, index)
        submissions.push({ ...submission, draft: () => draft })
        size += draft instanceof Error ? 0 : sizeOf(draft)
        if (size > maxBytes && entries.length > 1) {
          throw new TooLarge(
            `Mails that are stored all or nothing may come to ${Math.floor(maxBytes / MB)} MB. Send fewer at a time.`,
          )
        }
        // They have turned out larger, so they wait for all the room that they may need.
        if (size > reserved && index < entries.length - 1) {
          hold.resize(0)
          reserved = Math.min(maxBytes, (2 * size * entries.length) / (index + 1))
          hold = budget.tryTake(caller, reserved) ?? (await budget.take(caller, reserved, WAIT_MS))
        }
        if (performance.now() - began < TURN_MS) continue
        await new Promise((resolve) => setTimeout(resolve))
        began = performance.now()
      }
      const answers = onlyCheck ? [] : await intake(submissions, true)
      const refusal = answers.find((answer) => answer instanceof Error)
      if (refusal)
        throw located(
          refusal,
          Math.max(
            submissions.findIndex(({ draft }) => draft() === refusal),
            0,
          ),
        )
      return answers as Accepted[]
    } finally {
      hold.resize(0)
    }
  }
