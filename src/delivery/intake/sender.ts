// Who a mail is from, and who gets its replies. Each comes from the send, else its template, its brand or the settings.
import { addressKey } from '../../message/address.ts'
import type { Address } from '../../message/mail.ts'
import { Forbidden } from '../../message/refusals.ts'
import type { SendRequest } from '../../message/request/send-request.ts'
import type { NamedBrand, TemplateInfo } from '../../templates/contract.ts'
import { type AllowList, isAllowed } from '../safeguards/contract.ts'

export interface SenderDefaults {
  from: Address
  /** The default brand's support address, if its billing mails are to have it as their reply-to. */
  supportReplyTo?: string
}

export function senderOf(
  request: SendRequest,
  template: TemplateInfo | undefined,
  brand: NamedBrand | undefined,
  defaults: SenderDefaults,
) {
  // A brand without a sender of its own uses the default's address, but never its name.
  const fallback = brand ? (brand.from ?? { email: defaults.from.email, name: brand.name }) : defaults.from
  const support = template?.repliesToSupport && (brand ? brand.supportEmail : defaults.supportReplyTo)
  return {
    from: request.from ?? template?.from ?? fallback,
    replyTo: request.replyTo ?? template?.replyTo ?? brand?.replyTo ?? (support ? [{ email: support }] : []),
  }
}

/** Throws `Forbidden` unless the caller may use this sender and envelope sender. `isGiven` is false for a default sender. */
export function checkSender(caller: string, allowed: AllowList, from: Address, isGiven: boolean, returnPath?: string) {
  const refusal = (what: string) =>
    new Forbidden('sender_not_allowed', `${caller} may not ${what} ${allowed.join(', ')} (ALLOWED_SENDERS).`)
  if (!isAllowed(allowed, addressKey(from.email))) {
    throw refusal(`send from ${isGiven ? '' : 'the default sender, '}${from.email}, only from`)
  }
  if (returnPath && !isAllowed(allowed, addressKey(returnPath)))
    throw refusal(`use the envelope sender ${returnPath}, only`)
}
