import { webCryptography } from '../base/cryptography.ts'
import { signedByAny, signedContent, toHex, utf8 } from '../base/signing.ts'

const TOLERANCE_SECONDS = 300

/** Whether any of the secrets signed the body in the last five minutes. As in Stripe's SDK, a later time passes. */
export async function signedByStripe(body: Uint8Array, header: string, secrets: string[], now: number) {
  const pairs = header.split(',').map((pair) => pair.split('='))
  const valuesOf = (name: string) => pairs.flatMap(([key, value = '']) => (key === name ? value : []))
  const seconds = Number.parseInt(valuesOf('t').at(-1) ?? '', 10)
  if (!body.length || !(Math.floor(now / 1000) - seconds <= TOLERANCE_SECONDS)) return false
  const content = signedContent(`${seconds}.`, body)
  return signedByAny(valuesOf('v1'), secrets, async (secret) =>
    toHex(await webCryptography.hmacSha256(utf8(secret), content)),
  )
}
