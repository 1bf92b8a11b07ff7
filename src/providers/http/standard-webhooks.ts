import { webCryptography } from '../../base/cryptography.ts'
import { fromBase64, signedContent, toBase64 } from '../../base/signing.ts'

/** The key inside a `whsec_<base64>` secret, or `undefined` when the secret has another form. */
export function standardWebhookKey(secret: string) {
  const key = fromBase64(secret.replace(/^whsec_/, ''))
  return key?.length ? key : undefined
}

export interface StandardWebhook {
  /** A secret that `standardWebhookKey` can read. Signing with any other throws. */
  secret: string
  id: string
  /** Unix seconds. */
  timestamp: number | string
  body: string | Uint8Array
}

/** The `v1,<base64>` value for a `webhook-signature` header, as the Standard Webhooks specification defines it. */
export async function signStandardWebhook(
  { secret, id, timestamp, body }: StandardWebhook,
  cryptography = webCryptography,
): Promise<string> {
  const key = standardWebhookKey(secret)
  if (!key) throw new Error('A webhook secret must be "whsec_" followed by base64.')
  const digest = await cryptography.hmacSha256(key, signedContent(`${id}.${timestamp}.`, body))
  return `v1,${toBase64(digest)}`
}
