import { sha256Hex } from './text.ts'

type MaybePromise<T> = T | Promise<T>

export const NONCE_BYTES = 12

/** Sealed bytes are the nonce, the ciphertext and the tag. `id` is authenticated with them. */
export interface AesKey {
  seal(id: string, text: string): MaybePromise<Uint8Array<ArrayBuffer>>
  /** Fails when the bytes were altered. It may overwrite them. */
  open(id: string, sealed: Uint8Array): MaybePromise<Uint8Array>
}

/** What the core needs of a runtime's cryptography. Every implementation gives the same bytes. */
export interface Cryptography {
  sha256Hex(input: string | Uint8Array<ArrayBuffer>): MaybePromise<string>
  hmacSha256(key: Uint8Array<ArrayBuffer>, content: Uint8Array<ArrayBuffer>): MaybePromise<Uint8Array>
  aesGcm(rawKey: Uint8Array<ArrayBuffer>): MaybePromise<AesKey>
}

const encoder = new TextEncoder()

export const webCryptography: Cryptography = {
  sha256Hex,
  async hmacSha256(key, content) {
    const imported = await crypto.subtle.importKey('raw', key, { name: 'HMAC', hash: 'SHA-256' }, false, ['sign'])
    return new Uint8Array(await crypto.subtle.sign('HMAC', imported, content))
  },
  async aesGcm(rawKey) {
    const key = await crypto.subtle.importKey('raw', rawKey, 'AES-GCM', false, ['encrypt', 'decrypt'])
    const algorithm = (id: string, iv: Uint8Array) => ({ name: 'AES-GCM', iv, additionalData: encoder.encode(id) })
    return {
      async seal(id, text) {
        const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES))
        const secret = await crypto.subtle.encrypt(algorithm(id, nonce), key, encoder.encode(text))
        const sealed = new Uint8Array(NONCE_BYTES + secret.byteLength)
        sealed.set(nonce)
        sealed.set(new Uint8Array(secret), NONCE_BYTES)
        return sealed
      },
      open: async (id, sealed) =>
        new Uint8Array(
          await crypto.subtle.decrypt(
            algorithm(id, sealed.subarray(0, NONCE_BYTES)),
            key,
            sealed.subarray(NONCE_BYTES),
          ),
        ),
    }
  },
}
