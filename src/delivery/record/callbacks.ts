// Which callbacks a change causes, and who gets them. Each is a job, stored in the same transaction as the change.
import { newId } from '../../message/id.ts'
import { isWaiting, type Job, type Status } from '../../message/job.ts'
import { iso, type MessageView } from '../../message/view.ts'
import type { Change, OptOut, Update } from '../../store/contract.ts'
import type { Draft } from './draft.ts'

/** The body of a callback. */
export type Callback =
  | { type: `message.${Status}`; timestamp: string; data: MessageView }
  | {
      type: 'recipient.unsubscribed'
      timestamp: string
      data: ReturnType<typeof optOutView> & Pick<OptOut, 'messageId'>
    }

export interface CallbackRules {
  /** The types that are wanted. */
  events: string[]
  /** Whether `CALLBACK_URL` is set, which gets every caller's. */
  hasSharedReceiver: boolean
  /** The callers that have a receiver of their own. */
  callers: string[]
}

/** A change, with the caller whose receiver hears of its opt-outs. Without `optOutCaller`, nobody is told of them. */
export type ReportedChange = Change & { optOutCaller?: string }

/** The name of a caller's own receiver among the destinations. */
export const receiverOf = (caller: string) => `callback-${caller}`

/** An opt-out as the API and callbacks show it. */
export const optOutView = ({ email, topic, brand, source, createdAt }: OptOut) => ({
  email,
  topic,
  brand: brand || null,
  source,
  createdAt: iso(createdAt),
})

function statusesReached({ before, after }: Update): Status[] {
  if (after.kind !== 'mail' || after.status === before.status) return []
  // A delivery event can be the first news that a mail went out.
  const skippedSent = isWaiting(before.status) && ['delivered', 'bounced', 'complained'].includes(after.status)
  return skippedSent ? ['sent', after.status] : [after.status]
}

type About = Pick<Draft, 'caller' | 'requestId' | 'trace' | 'to' | 'cc' | 'bcc' | 'replyTo'>

/** One draft for each receiver. The recipients are listed so that erasing a person finds their callbacks too. */
function draftsOf(
  rules: CallbackRules,
  payload: Callback,
  messageId: string | null,
  about: About,
  now: number,
): Draft[] {
  const { caller, requestId, trace, to, cc, bcc, replyTo } = about
  const routes = [
    ...(rules.hasSharedReceiver ? [undefined] : []),
    ...(rules.callers.includes(caller) ? [[receiverOf(caller)]] : []),
  ]
  const tags = { ...(messageId && { message: messageId }), type: payload.type }
  return routes.map((providers) => ({
    id: newId('callback', now),
    kind: 'callback',
    createdAt: now,
    priority: 'normal',
    ...{ caller, requestId, trace, to, cc, bcc, replyTo, tags, providers, payload },
  }))
}

export async function callbacksFor(
  { update = [], optOut = [], optOutCaller }: ReportedChange,
  rules: CallbackRules,
  view: (job: Job) => Promise<MessageView>,
  now: number,
): Promise<Draft[]> {
  const drafts: Draft[] = []
  for (const each of update) {
    for (const status of statusesReached(each).filter((name) => rules.events.includes(`message.${name}`))) {
      const payload: Callback = { type: `message.${status}`, timestamp: iso(now), data: await view(each.after) }
      drafts.push(...draftsOf(rules, payload, each.after.id, each.after, now))
    }
  }
  if (optOutCaller === undefined || !rules.events.includes('recipient.unsubscribed')) return drafts
  for (const each of optOut) {
    const data = { ...optOutView(each), messageId: each.messageId }
    const about = { caller: optOutCaller, requestId: crypto.randomUUID(), to: [each.email] }
    drafts.push(
      ...draftsOf(rules, { type: 'recipient.unsubscribed', timestamp: iso(now), data }, each.messageId, about, now),
    )
  }
  return drafts
}
