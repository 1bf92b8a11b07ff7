// The part of the store's contract that is about people's choices and staff's actions, rather than about jobs.

interface RecordPaging {
  limit: number
  /** Where the previous page ended. */
  cursor?: string
}

/** A person's wish to get no more mail of a topic from a brand. Neither retention nor erasure removes it. */
export interface OptOut {
  /** The address, as normalised by `addressKey`. */
  email: string
  /** The empty string for the default brand. */
  brand: string
  /** `*` for all topics. */
  topic: string
  source: 'one_click' | 'page' | 'complaint' | 'api' | 'import'
  messageId: string | null
  createdAt: number
}

export type OptOutKey = Pick<OptOut, 'email' | 'brand' | 'topic'>

/** Returns the cursor of the page that follows this opt-out. A brand or topic never holds a comma. */
export const optOutCursor = ({ email, brand, topic }: OptOutKey) => `${brand},${topic},${email}`

export interface OptOuts {
  /** Returns all opt-outs of these normalised addresses. */
  of(emails: string[]): Promise<OptOut[]>
  /** Lists opt-outs in order of address, brand and topic. `prefix` is the start of an address. */
  list(page: RecordPaging, filter?: { email?: string; prefix?: string; brands?: string[] }): Promise<OptOut[]>
}

/** Something that a member of staff did. */
export interface AuditEntry {
  id: string
  at: number
  actor: string
  role: string
  action: string
  target: string
  /** The normalised address that `target` holds, if any, so that erasing that person finds the entry. */
  email?: string
}

/** What takes the place of an erased address in an entry's `target`. */
export const ERASED = '[erased]'

export interface AuditLog {
  /** Lists entries, newest first. The cursor is an entry's id. */
  list(page: RecordPaging, filter?: { target?: string; actor?: string; action?: string }): Promise<AuditEntry[]>
  /** Blanks this normalised address in every entry. */
  erase(email: string): Promise<void>
}
