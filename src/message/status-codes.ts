// Enhanced status codes (RFC 3463), such as 5.1.1. Every bounce is judged here, whoever reports it.

/** What each code says about the recipient's address. The first row that matches decides. */
const ADDRESS_BY_CODE: [code: RegExp, address: 'dead' | 'not_to_blame'][] = [
  // No such mailbox, no such domain, bad syntax, moved, and a domain that takes no mail (RFC 7505).
  [/^5\.1\.(1|2|3|6|10)$/, 'dead'],
  // The mailbox is disabled.
  [/^5\.2\.1$/, 'dead'],
  // These are about the sender: its address, its domain, and its limits at Microsoft.
  [/^5\.1\.(7|8|9\d)$/, 'not_to_blame'],
  // The mailbox is full, the mail is too large, or the receiving system has failed.
  [/^5\.[23]\.[1-9]/, 'not_to_blame'],
  // The connection, DNS or the network failed, or the mail was looping or waited too long. 14 and 3xx are Microsoft's.
  [/^5\.4\.([23567]|14|300|316|317)$/, 'not_to_blame'],
  // The mail had too many recipients.
  [/^5\.5\.3$/, 'not_to_blame'],
  // The mail was refused for its content, or by a policy.
  [/^5\.[67]\./, 'not_to_blame'],
  // The failure was temporary, and the sender gave up waiting.
  [/^4\./, 'not_to_blame'],
]

/** Gmail also answers 5.2.1 for a working mailbox that is getting mail too fast. */
const TOO_FAST = /\brate\b|too (quickly|fast)/i

/** Postfix and Exim refuse a sender in their reply to a recipient, with a vague code or none. */
const SENDER_REFUSED = /sender (address rejected|verify failed)/i

/** A failure code that is not the start of an IP address. */
const CODE = String.raw`([45]\.\d{1,3}\.\d{1,3})(?!\.?\d)`
const AFTER_REPLY_NUMBER = new RegExp(String.raw`\b[45]\d\d[ :-]+#?${CODE}`)
/** Some providers cut the reply number off, and qmail ends its reply with `(#5.1.1)`. */
const ALONE = new RegExp(String.raw`(?:^\s*|smtp;\s*|\(#)${CODE}`, 'i')

/**
 * Finds a failure's code. The one in the receiving server's `reply` wins over a separate `status` field, which
 * reporting servers often fill with 5.0.0 or with a guess.
 */
export const statusCodeOf = (reply: string, status = ''): string | undefined =>
  (AFTER_REPLY_NUMBER.exec(reply) ?? ALONE.exec(reply) ?? ALONE.exec(status))?.[1]

/**
 * Whether the code means that the address will never take mail. `reply` is the server's text. The result is `undefined`
 * if there is no code, or it does not tell, as with 5.0.0.
 */
export function isDeadAddress(code: string | undefined, reply = ''): boolean | undefined {
  if (SENDER_REFUSED.test(reply) || (code === '5.2.1' && TOO_FAST.test(reply))) return false
  const row = ADDRESS_BY_CODE.find(([pattern]) => pattern.test(code ?? ''))
  return row && row[1] === 'dead'
}
