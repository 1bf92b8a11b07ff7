import type { Kind } from '../../message/id.ts'
import type { Job, Summary } from '../../message/job.ts'
import type { Priority } from '../../message/mail.ts'
import type { Contents } from './shared-content.ts'

/** A job before it is stored. */
export interface Draft
  extends Summary,
    Pick<Job, 'sendAt' | 'expiresAt' | 'warnings' | 'solo' | 'trace' | 'via' | 'providers' | 'resendOf' | 'locale'> {
  id: string
  kind: Kind
  caller: string
  requestId: string
  createdAt: number
  priority: Priority
  /** What is delivered: the mail, or the body of a callback. It must be serialisable as JSON. */
  payload: object
  /** Text that the payload's `html` shares with other mail, and that holds no one's data. */
  fixedText?: string[]
  /** The mail's long texts, which other mails of its request may have too. */
  contents?: Contents
}
