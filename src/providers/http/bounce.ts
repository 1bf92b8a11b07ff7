import type { ProviderEvent } from '../../message/event.ts'
import { isDeadAddress, statusCodeOf } from '../../message/status-codes.ts'
import { asText, type Fields } from './untrusted.ts'

/** What a provider reports of a mail that it has given up. */
export interface Bounce {
  /** The provider's own verdict. With `unclear`, the report may also be an automatic reply to a delivered mail. */
  label: 'hard' | 'soft' | 'unclear'
  /** The strings among these are the receiving server's reply. */
  reply: unknown[]
  /** The enhanced status code, where the provider has a field for it. */
  status?: unknown
}

/** Says which event a bounce is. Its status code decides, and the provider's label counts only if the code does not tell. */
export function classifyBounce({ label, reply, status }: Bounce): Pick<ProviderEvent, 'type' | 'final'> {
  const text = reply.map(asText).filter(Boolean).join(' ')
  const code = statusCodeOf(text, asText(status))
  const isDead = isDeadAddress(code, text)
  if (isDead ?? label === 'hard') return { type: 'bounced' }
  return { type: 'soft_bounced', final: label === 'unclear' && isDead === undefined ? 'unless_delivered' : true }
}

/** With these subtypes, SES did not try to deliver, because the address is on a list or failed SES's own validation. */
export const isUntriedBySes = (subType: unknown) =>
  /^(Suppressed|On(Account|Tenant)SuppressionList|EmailValidationSuppressed|UnsubscribedRecipient)$/.test(
    asText(subType),
  )

/** Reads a bounce in the words of Amazon SES, which Resend uses too. */
export function readSesBounce({ bounceType, bounceSubType }: Fields, said: Omit<Bounce, 'label'>): Bounce | 'dropped' {
  if (isUntriedBySes(bounceSubType)) return 'dropped'
  if (bounceType === 'Permanent') return { label: 'hard', ...said }
  // An out-of-office reply comes as `Transient` and `General`.
  const isSpecific = /^(MailboxFull|MessageTooLarge|(Content|Attachment)Rejected)$/.test(asText(bounceSubType))
  return { label: isSpecific ? 'soft' : 'unclear', ...said }
}
