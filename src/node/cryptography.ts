import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  createSecretKey,
  hash as hashAtOnce,
  randomBytes,
} from 'node:crypto'
import { type Cryptography, NONCE_BYTES } from '../base/cryptography.ts'
import { piecesOf } from '../base/text.ts'

const TAG_BYTES = 16
const PIECE = 64 * 1024
const NONCES_AT_ONCE = 512

let nonces = Buffer.alloc(0)

/** Nonces are drawn in bulk, since a call for each took 5% of the main thread's time in a profile of the deployed set-up. */
function nextNonce(): Buffer {
  if (!nonces.length) nonces = randomBytes(NONCES_AT_ONCE * NONCE_BYTES)
  const nonce = nonces.subarray(0, NONCE_BYTES)
  nonces = nonces.subarray(NONCE_BYTES)
  return nonce
}

/** Web Crypto copies its input and its output whole, by way of the thread pool. This works in place, a piece at a time. */
export const nodeCryptography: Cryptography = {
  sha256Hex(input) {
    if (typeof input !== 'string' || input.length <= PIECE) return hashAtOnce('sha256', input)
    const hash = createHash('sha256')
    for (const piece of piecesOf(input, PIECE)) hash.update(piece)
    return hash.digest('hex')
  },

  hmacSha256: (key, content) => createHmac('sha256', key).update(content).digest(),

  aesGcm(rawKey) {
    const key = createSecretKey(rawKey)
    return {
      seal(id, text) {
        const sealed = new Uint8Array(NONCE_BYTES + Buffer.byteLength(text) + TAG_BYTES)
        const nonce = nextNonce()
        sealed.set(nonce)
        const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(Buffer.from(id))
        let end = NONCE_BYTES
        for (const piece of piecesOf(text, PIECE)) end += cipher.update(piece, 'utf8').copy(sealed, end)
        cipher.final()
        sealed.set(cipher.getAuthTag(), end)
        return sealed
      },

      open(id, sealed) {
        const decipher = createDecipheriv('aes-256-gcm', key, sealed.subarray(0, NONCE_BYTES), {
          authTagLength: TAG_BYTES,
        })
        decipher.setAAD(Buffer.from(id)).setAuthTag(sealed.subarray(-TAG_BYTES))
        const bytes = sealed.subarray(NONCE_BYTES, -TAG_BYTES)
        for (let at = 0; at < bytes.length; at += PIECE) bytes.set(decipher.update(bytes.subarray(at, at + PIECE)), at)
        decipher.final()
        return bytes
      },
    }
  },
}
