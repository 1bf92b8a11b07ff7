import { decodeBase64, encodeBase64 } from 'hono/utils/encode'
import { sha256Hex } from '../../message/text.ts'

const IV_BYTES = 12
const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { ignoreBOM: true })

/** The job that the text belongs to. Its id is authenticated, so one job's bytes cannot pass for another's. */
interface Owner {
  id: string
  keyId?: string
}

export interface Cipher {
  /** The key that new jobs are sealed with; absent when encryption is off. */
  keyId?: string
  has(keyId: string): boolean
  /** Only when there is a `keyId`. */
  seal(id: string, text: string): Promise<Uint8Array>
  /** Rejects when the key is missing or the bytes were altered. */
  open(owner: Owner, bytes: Uint8Array): Promise<string>
  /** The same, for a short text that is kept in JSON. */
  sealLine(id: string, text: string): Promise<string>
  openLine(owner: Owner, text: string): Promise<string>
}

/** AES-256-GCM with the first key; the others only decrypt. Sealed bytes are the nonce, the ciphertext and the tag. */
export async function createCipher(rawKeys: Uint8Array<ArrayBuffer>[]): Promise<Cipher> {
  const entries = await Promise.all(
    rawKeys.map(async (raw) => {
      const key = await crypto.subtle.importKey('raw', raw, 'AES-GCM', false, ['encrypt', 'decrypt'])
      return [(await sha256Hex(raw)).slice(0, 12), key] as const
    }),
  )
  const keys = new Map(entries)
  const [keyId, newest] = entries[0] ?? []
  const algorithm = (id: string, iv: Uint8Array) => ({ name: 'AES-GCM', iv, additionalData: encoder.encode(id) })

  async function seal(id: string, text: string) {
    if (!newest) throw new Error('There is no key to encrypt with.')
    const iv = crypto.getRandomValues(new Uint8Array(IV_BYTES))
    const secret = await crypto.subtle.encrypt(algorithm(id, iv), newest, encoder.encode(text))
    const sealed = new Uint8Array(IV_BYTES + secret.byteLength)
    sealed.set(iv)
    sealed.set(new Uint8Array(secret), IV_BYTES)
    return sealed
  }

  async function open(owner: Owner, bytes: Uint8Array): Promise<string> {
    if (!owner.keyId) return decoder.decode(bytes)
    const key = keys.get(owner.keyId)
    if (!key) throw new Error(`it is encrypted with key ${owner.keyId}, which is not in ENCRYPTION_KEY`)
    const iv = bytes.subarray(0, IV_BYTES)
    const plain = await crypto.subtle.decrypt(algorithm(owner.id, iv), key, bytes.subarray(IV_BYTES)).catch(() => {
      throw new Error('its encrypted bytes have been altered')
    })
    return decoder.decode(plain)
  }

  return {
    keyId,
    open,
    has: (id) => keys.has(id),
    seal,
    sealLine: async (id, text) => encodeBase64((await seal(id, text)).buffer),
    openLine: async (owner, text) => (owner.keyId ? open(owner, decodeBase64(text)) : text),
  }
}
