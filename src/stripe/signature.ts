import { webCryptography } from '../base/cryptography.ts'
import { signedContent, toHex, utf8 } from '../base/signing.ts'

const TOLERANCE_SECONDS = 300

/** Whether any of the secrets signed the body in the last five minutes. The `stripe` package decides that. */
export async function signedByStripe(body: Uint8Array, header: string, secrets: string[], now: number) {
  if (!body.length || !secrets.length) return false
  // The package is large, so it is loaded by the first event, and never where Stripe is not set up.
  const { default: Stripe } = await import('stripe')
  // The package would hash the body as decoded text, in which different bytes can read alike. Given a placeholder for
  // the body, it asks for the hash of `<time>.<placeholder>`, and this provider hashes the raw bytes in its place.
  const hasher = Stripe.createSubtleCryptoProvider()
  hasher.computeHMACSignatureAsync = async (content, secret) =>
    toHex(await webCryptography.hmacSha256(utf8(secret), signedContent(content.replace(/body$/, ''), body)))
  for (const secret of secrets) {
    const verified = Stripe.webhooks.signature?.verifyHeaderAsync(
      'body',
      header,
      secret,
      TOLERANCE_SECONDS,
      hasher,
      now,
    )
    if (await verified?.catch(() => false)) return true
  }
  return false
}
