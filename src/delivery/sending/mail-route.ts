import { addressKey, isAscii } from '../../message/address.ts'
import type { Address, Mail } from '../../message/mail.ts'
import type { Destination, Finding, Provider } from '../../providers/contract.ts'
import type { Route } from './route.ts'

const ADDRESS_FIELDS = ['to', 'cc', 'bcc', 'replyTo'] as const

/** What `provider` cannot carry of `mail`. */
export function checkMail(provider: Provider, mail: Mail): Finding[] {
  if (mail.raw && !provider.raw) {
    const message = `is signed or encrypted, and ${provider.name} would write it anew. It needs the smtp provider`
    return [{ level: 'refuse', path: 'message', message }]
  }
  const findings = [...(provider.check?.(mail) ?? [])]
  for (const [index, { typeParameters }] of mail.attachments.entries()) {
    if (!typeParameters || provider.typeParameters) continue
    const message = `${provider.name} takes a media type without parameters, so "${typeParameters.slice(2)}" is left out`
    findings.push({ level: 'warn', path: `attachments.${index}.contentType`, message })
  }
  if (provider.unicodeMailboxes) return findings
  const inspect = (path: string, { email }: Address) => {
    if (isAscii(email)) return
    const message = `${email} has a non-ASCII mailbox (the part before the @), which ${provider.name} cannot carry`
    findings.unshift({ level: 'refuse', path, message })
  }
  inspect('from', mail.from)
  for (const field of ADDRESS_FIELDS) for (const address of mail[field]) inspect(field, address)
  return findings
}

/** Leaves out suppressed recipients. Providers need a `to`, so another address may have to take that place. */
export function withoutRecipients(mail: Mail, omit: string[] | undefined): Mail {
  if (!omit) return mail
  const keep = (list: Address[]) => list.filter(({ email }) => !omit.includes(addressKey(email)))
  const [to, cc, bcc] = [keep(mail.to), keep(mail.cc), keep(mail.bcc)]
  if (to.length) return { ...mail, to, cc, bcc }
  if (cc.length) return { ...mail, to: cc, cc: [], bcc }
  if (bcc.length === 1) return { ...mail, to: bcc, cc, bcc: [] }
  // Blind copies must not see each other, so the mail is addressed to its sender.
  const sender = addressKey(mail.from.email)
  return { ...mail, to: [mail.from], cc, bcc: bcc.filter(({ email }) => addressKey(email) !== sender) }
}

const asDestination = (provider: Provider): Destination<Mail> => ({
  name: provider.name,
  idempotencyWindowMs: provider.idempotencyWindowMs,
  rateLimit: provider.rateLimit,
  rateCountsRecipients: provider.rateCountsRecipients,
  concurrency: provider.concurrency,
  batch: provider.batch,
  check: (mail) => checkMail(provider, mail),
  send: (mail, key) => provider.send(mail, key),
  hurry: () => provider.hurry?.(),
})

export const mailRoute = (providers: Provider[], standby: Provider[]): Route<Mail> => ({
  kind: 'mail',
  destinations: providers.map(asDestination),
  standby: standby.map(asDestination),
  prepare: (mail, omit, skip) => withoutRecipients(skip ? { ...mail, skip } : mail, omit),
})
