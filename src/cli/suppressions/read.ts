// Turns the entries of a provider's suppression list into suppressions.
import type { SuppressionImport } from '../../client/types.ts'
import { isDeadAddress, statusCodeOf } from '../../message/status-codes.ts'
import { providerWords } from '../../providers/http/untrusted.ts'
import { counted } from '../output.ts'
import type { DateOrder } from '../send/sheet-date.ts'
import { dateOrderOf, readDates } from './dates.ts'
import { describePlace, type Entry, readEntries, valuesOf } from './entries.ts'

type Reason = SuppressionImport['reason']

/** For each field, the names that it may have, the best first. */
const NAMES = {
  reason: ['suppressionreason', 'origin', 'type', 'reason', 'event'],
  detail: ['detail', 'error', 'reason', 'description', 'suppressionreason'],
  code: ['code', 'status'],
}

/** The words with which providers give their verdict on an address. */
const VERDICTS: [RegExp, Reason][] = [
  [/^manual( ?suppression)?$/i, 'manual'],
  [/^(spam[ _]?)?(complain(t|ed)|report(ed)?)$|^spam$/i, 'complained'],
  [/^(hard[ _]?)?bounced?$/i, 'bounced'],
]
const REPLY_NUMBER = /^(?:smtp; ?)?([45])\d\d\b/i
const SAYS_TEMPORARY = /^(soft[ _]?bounced?|transient|deferred)$|mailbox (is )?full|over ?quota|quota exceeded/i

function verdictOf(entry: Entry): Reason {
  const said = entry.unnamed ?? valuesOf(entry, NAMES.reason)
  return VERDICTS.find(([pattern]) => said.some((words) => pattern.test(words)))?.[1]
}

/** Judges an entry that has no verdict by the receiving server's reply, with the same codes as for Postern's own bounces. */
function judge(entry: Entry): Reason | 'temporary' {
  const said = valuesOf(entry, NAMES.reason)
  if (said.some((words) => /^(spam ?)?(complain|report)/i.test(words))) return 'complained'
  const [reply = ''] = valuesOf(entry, NAMES.detail)
  const [status = ''] = valuesOf(entry, NAMES.code)
  const replyClass = (REPLY_NUMBER.exec(reply) ?? /^([45])\d\d$/.exec(status))?.[1]
  // A status of another class than the reply is the provider's guess.
  const code = statusCodeOf(reply, status.startsWith(replyClass ?? '') ? status : '')
  const isDead = isDeadAddress(code, reply)
  if (isDead !== undefined) return isDead ? 'bounced' : 'temporary'
  if (replyClass === '4' || [reply, ...said].some((words) => SAYS_TEMPORARY.test(words))) return 'temporary'
  return code || replyClass || said.some((words) => /bounce/i.test(words)) ? 'bounced' : undefined
}

export interface ReadOptions {
  dateOrder?: DateOrder
  includeTemporary?: boolean
}

/** `fallback` is the reason for a row that gives none. `temporary` counts the rows left out as passing failures. */
export function readSuppressions(text: string, fallback: Reason, { dateOrder, includeTemporary }: ReadOptions = {}) {
  const notes: string[] = []
  const { entries, faults } = readEntries(text, notes)
  const judged = entries.map((entry) => ({ ...entry, reason: verdictOf(entry) ?? judge(entry) ?? fallback }))
  const isLeftOut = ({ reason }: { reason?: string }) => reason === 'temporary' && !includeTemporary
  const leftOut = judged.filter(isLeftOut)
  if (leftOut[0]) {
    notes.push(
      `${counted(leftOut.length, 'row')} left out, the first being ${describePlace(leftOut[0].place)}: a full mailbox, a block or ` +
        'another passing failure does not show that the address is dead. Give --include-temporary to import those too.',
    )
  }
  const kept = judged.filter((entry) => !isLeftOut(entry))
  const dates = readDates(kept, dateOrder ?? dateOrderOf(entries), notes)
  const found = kept.flatMap((entry, at): SuppressionImport[] => {
    const reason = entry.reason === 'temporary' ? 'bounced' : entry.reason
    const detail = providerWords(valuesOf(entry, NAMES.detail).find((words) => words !== reason) ?? '') || undefined
    return entry.emails.map((email) => ({ email, reason, detail, createdAt: dates[at] }))
  })
  return { found, errors: faults, temporary: leftOut.length, notes }
}
