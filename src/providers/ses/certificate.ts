import { fromBase64 } from '../../base/signing.ts'

/** Splits `bytes` into its consecutive DER values, and returns each one both whole and without its header. */
function valuesIn(bytes: Uint8Array<ArrayBuffer> | undefined) {
  const values = []
  for (let at = 0; bytes && at < bytes.length; ) {
    const first = bytes[at + 1] ?? 0
    const start = at + 2 + (first < 0x80 ? 0 : first - 0x80)
    const end =
      start + (first < 0x80 ? first : bytes.subarray(at + 2, start).reduce((sum, byte) => sum * 256 + byte, 0))
    values.push({ tag: bytes[at], whole: bytes.subarray(at, end), content: bytes.subarray(start, end) })
    at = end
  }
  return values
}

const VERSION_TAG = 0xa0

/** The public key in a PEM certificate, as SPKI. Web Crypto imports keys, and no certificates. */
export function publicKeyOf(pem: string): Uint8Array<ArrayBuffer> | undefined {
  const der = fromBase64(/-----BEGIN CERTIFICATE-----([^-]+)-----END/.exec(pem)?.[1] ?? '')
  const [signed] = valuesIn(valuesIn(der)[0]?.content)
  // RFC 5280, section 4.1: it follows the serial number, algorithm, issuer, validity and subject.
  return valuesIn(signed?.content).filter(({ tag }) => tag !== VERSION_TAG)[5]?.whole
}
