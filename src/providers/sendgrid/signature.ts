import { fromBase64, signedContent } from '../../base/signing.ts'
import type { WebhookRequest } from '../contract.ts'

/** The base64 with which every P-256 public key in SPKI form begins, and that form's length. */
const SPKI_START = 'MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAE'
const SPKI_BYTES = 91
const INTEGER_BYTES = 32
const ECDSA = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }

function publicKey(secret: string) {
  const base64 = secret.replace(/-----(BEGIN|END) PUBLIC KEY-----|\s/g, '')
  const key = base64.startsWith(SPKI_START) ? fromBase64(base64) : undefined
  return key?.length === SPKI_BYTES ? key : undefined
}

export function checkWebhookSecret(secret: string): string | undefined {
  if (publicKey(secret)) return undefined
  return 'is not a P-256 public key. Turn on the signed Event Webhook in SendGrid and copy its verification key, which starts with "MFkw".'
}

/** SendGrid sends DER, `SEQUENCE { INTEGER r, INTEGER s }`. Web Crypto wants r and s side by side, 32 bytes each. */
function rawSignature(der: Uint8Array | undefined) {
  if (der?.[0] !== 0x30 || der[1] !== der.length - 2) return undefined
  const raw = new Uint8Array(2 * INTEGER_BYTES)
  let at = 2
  for (const end of [INTEGER_BYTES, 2 * INTEGER_BYTES]) {
    if (der[at] !== 0x02) return undefined
    const next = at + 2 + (der[at + 1] ?? 0)
    // DER puts a zero before a high first bit, and leaves other leading zeros out.
    const digits = der.subarray(der[at + 2] === 0 ? at + 3 : at + 2, next)
    if (digits.length > INTEGER_BYTES) return undefined
    raw.set(digits, end - digits.length)
    at = next
  }
  return at === der.length ? raw : undefined
}

/** The timestamp's age is not checked: SendGrid retries for a day and does not promise to sign anew. */
export async function isSigned({ body, headers }: WebhookRequest, secrets: string[]): Promise<boolean> {
  const timestamp = headers.get('x-twilio-email-event-webhook-timestamp') ?? ''
  const signature = rawSignature(fromBase64(headers.get('x-twilio-email-event-webhook-signature') ?? ''))
  if (!signature || !/^\d+$/.test(timestamp)) return false
  const content = signedContent(timestamp, body)
  for (const spki of secrets.map(publicKey)) {
    // A key with the right form can still be off the curve.
    const key = spki && (await crypto.subtle.importKey('spki', spki, ECDSA, false, ['verify']).catch(() => undefined))
    if (key && (await crypto.subtle.verify(ECDSA, key, signature, content))) return true
  }
  return false
}
