/** Address keys, and domains written as `@example.com`. */
export type AllowList = string[]

export interface SafeguardSettings {
  recipientLimitPerHour?: number
  allowedRecipients?: AllowList
  /** By caller. One that is not listed may send from any address. */
  allowedSenders: Map<string, AllowList>
}

/** A safeguard that has just stopped a caller's mail. */
export interface SafeguardHit {
  safeguard: 'recipient_limit' | 'sender_not_allowed' | 'backlog_full'
  caller: string
}

export const isAllowed = (list: AllowList, key: string) =>
  list.includes(key) || list.includes(key.slice(key.lastIndexOf('@')))
