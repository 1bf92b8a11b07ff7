/** Mail, and the other calls that share its queue. */
export const KINDS = ['mail', 'callback', 'subscriber', 'lookup', 'details'] as const
export type Kind = (typeof KINDS)[number]

const PREFIXES: Record<Kind | 'batch', string> = {
  mail: 'msg',
  callback: 'cbk',
  subscriber: 'sub',
  lookup: 'lkp',
  details: 'dtl',
  batch: 'bat',
}
const LAST_TIME = 2 ** 48 - 1

let lastTime = 0
let sequence = 0

const hex = (value: number, digits: number) => value.toString(16).padStart(digits, '0')

/** Sorts before every id of `kind` made at or after `time`, and after every earlier one. */
export const firstIdAt = (kind: Kind | 'batch', time = LAST_TIME) =>
  `${PREFIXES[kind]}_${hex(Math.min(Math.max(Math.floor(time), 0), LAST_TIME), 12)}`

/** Ids sort by kind and then by time, so the primary key alone serves paging and time filters. */
export function newId(kind: Kind | 'batch', now: number): string {
  sequence = now === lastTime ? (sequence + 1) & 0xffff : 0
  lastTime = now
  return `${firstIdAt(kind, now)}${hex(sequence, 4)}${crypto.randomUUID().slice(24)}`
}

/** When it was made. */
export const timeOf = (id: string) => Number.parseInt(id.slice(4, 16), 16)

export const isId = (text: string) => /^[a-z]{3}_[0-9a-f]{28}$/.test(text)
