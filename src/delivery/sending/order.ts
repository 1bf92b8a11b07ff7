// The one rule for which mail goes next at a destination: priority first, then turns between callers, then age.
// A mail's route, the provider that it is bound to and any pause decide only whether it is among those waiting there.
import { PRIORITIES, type Priority } from '../../message/mail.ts'

/** So that nothing starves, a priority is owed one call for every this many that have gone while it waited. */
const CALLS_PER_SHARE = 15

/** A job that is due, or the first due job of a lane. */
export interface Waiting {
  caller: string
  priority: Priority
  dueAt?: number
}

/** What a destination has served so far. It is the order's only memory, and a restart may forget it. */
export interface History {
  /** The number of calls so far. */
  calls: number
  /** For each priority and caller, the number of its latest call. */
  lastCall: ReadonlyMap<string, number>
  /** For each priority, the calls that have gone since it last got one, while it was waiting. */
  passedOver: Readonly<Record<Priority, number>>
}

/** The calls that may start now, and how many mails a caller may put in one. */
export interface Slots {
  calls: number
  turnSize: number
}

/** `low` starts half way to its share, so that its calls fall between those of `normal`. */
export const NO_HISTORY: History = { calls: 0, lastCall: new Map(), passedOver: { high: 0, normal: 0, low: 8 } }

const urgency = (priority: Priority) => PRIORITIES.indexOf(priority)
const turnKey = ({ priority, caller }: Waiting) => `${priority} ${caller}`

/** How many of the calls go to `priority` ahead of more urgent mail. It is never more than half of several. */
export const callsOwed = (history: History, priority: Priority, calls: number) =>
  Math.min(Math.floor(history.passedOver[priority] / CALLS_PER_SHARE), Math.ceil(calls / 2))

/** Sorts what is waiting into the order in which it goes. */
export function inOrder<Item extends Waiting>(waiting: Item[], history: History, { calls, turnSize }: Slots): Item[] {
  const callers = new Map<string, { count: number; lastCall: number; age: number }>()
  const sorted = waiting
    .toSorted((a, b) => (a.dueAt ?? 0) - (b.dueAt ?? 0))
    .map((item, age) => {
      const key = turnKey(item)
      const caller = callers.get(key) ?? { count: 0, lastCall: history.lastCall.get(key) ?? 0, age }
      callers.set(key, caller)
      return { item, caller, turn: Math.floor(caller.count++ / turnSize) }
    })
    .sort(
      (a, b) =>
        urgency(a.item.priority) - urgency(b.item.priority) ||
        a.turn - b.turn ||
        a.caller.lastCall - b.caller.lastCall ||
        a.caller.age - b.caller.age,
    )
    .map(({ item }) => item)

  const owed = PRIORITIES.flatMap((priority) => {
    const places = callsOwed(history, priority, calls) * turnSize
    return places ? sorted.filter((item) => item.priority === priority).slice(0, places) : []
  })
  return owed.length ? [...new Set([...owed, ...sorted])] : sorted
}

/** The history after `calls` have been started, each given as its mails, while `waiting` were due. */
export function afterCalls(history: History, calls: Waiting[][], waiting: Waiting[]): History {
  const lastCall = new Map(history.lastCall)
  for (const [index, call] of calls.entries()) {
    for (const item of call) lastCall.set(turnKey(item), history.calls + index + 1)
  }
  const passedOver = { ...NO_HISTORY.passedOver }
  for (const priority of PRIORITIES) {
    const hasPriority = (item: Waiting) => item.priority === priority
    if (calls.some((call) => call.some(hasPriority))) passedOver[priority] = 0
    else if (waiting.some(hasPriority)) passedOver[priority] = history.passedOver[priority] + calls.length
  }
  return { calls: history.calls + calls.length, lastCall, passedOver }
}
