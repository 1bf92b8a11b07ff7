import type { SafeguardSettings } from '../../delivery/safeguards/contract.ts'
import { addressKey, parseEmail } from '../../message/address.ts'
import { type AccessSettings, readByCaller } from '../access.ts'
import type { Reader } from '../reader.ts'

/** Normalises an address or `@domain` as a mail's addresses are normalised. */
function patternOf(text: string): string | undefined {
  const domain = text.startsWith('@')
  const parsed = parseEmail(domain ? `a${text}` : text)
  return parsed.ok && !text.startsWith('*') ? addressKey(parsed.value).slice(domain ? 1 : 0) : undefined
}

const made = new WeakSet<SafeguardSettings>()

/** Whether `readSafeguards` made this object, and not a program that embeds Postern. */
export const wasRead = (safeguards: SafeguardSettings) => made.has(safeguards)

export function readSafeguards(read: Reader, { callers }: AccessSettings): SafeguardSettings {
  const pattern = (name: string, text: string) =>
    patternOf(text) ?? read.reject(name, `has "${text}". Give whole addresses, and domains as @example.com.`)

  const recipients = read.list('ALLOWED_RECIPIENTS').flatMap((text) => pattern('ALLOWED_RECIPIENTS', text) ?? [])
  const names = [...callers.map(({ name }) => name), 'admin', 'local']
  const allowedSenders = readByCaller(read, 'ALLOWED_SENDERS', { callers: names, what: 'sender' }, (text) =>
    pattern('ALLOWED_SENDERS', text),
  )
  const safeguards = {
    recipientLimitPerHour: read.number('RECIPIENT_LIMIT_PER_HOUR') || undefined,
    allowedRecipients: read.text('ALLOWED_RECIPIENTS') ? recipients : undefined,
    allowedSenders,
  }
  made.add(safeguards)
  return safeguards
}
