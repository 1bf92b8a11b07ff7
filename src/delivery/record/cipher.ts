import { decodeBase64, encodeBase64 } from 'hono/utils/encode'
import { type Cryptography, webCryptography } from '../../base/cryptography.ts'

const decoder = new TextDecoder('utf-8', { ignoreBOM: true })

/** The job that the text belongs to. Its id is authenticated, so one job's bytes cannot pass for another's. */
interface Owner {
  id: string
  keyId?: string
}

export interface Cipher {
  /** The key that new jobs are encrypted with. It is `undefined` when encryption is off. */
  keyId?: string
  has(keyId: string): boolean
  /** Encrypts the text. It rejects if there is no `keyId`. */
  seal(id: string, text: string): Promise<Uint8Array<ArrayBuffer>>
  /** Rejects when the key is missing or the bytes were altered. */
  open(owner: Owner, bytes: Uint8Array): Promise<string>
  /** These two do the same in base64, for a short text that is kept in JSON. */
  sealLine(id: string, text: string): Promise<string>
  openLine(owner: Owner, text: string): Promise<string>
}

/** Encrypts with AES-256-GCM under the first key. The other keys only decrypt. */
export async function createCipher(
  rawKeys: Uint8Array<ArrayBuffer>[],
  { sha256Hex, aesGcm }: Cryptography = webCryptography,
): Promise<Cipher> {
  const entries = await Promise.all(
    rawKeys.map(async (raw) => [(await sha256Hex(raw)).slice(0, 12), await aesGcm(raw)] as const),
  )
  const keys = new Map(entries)
  const [keyId, newest] = entries[0] ?? []

  async function seal(id: string, text: string) {
    if (!newest) throw new Error('There is no key to encrypt with.')
    return newest.seal(id, text)
  }

  async function open(owner: Owner, bytes: Uint8Array): Promise<string> {
    if (!owner.keyId) return decoder.decode(bytes)
    const key = keys.get(owner.keyId)
    if (!key) throw new Error(`it is encrypted with key ${owner.keyId}, which is not in ENCRYPTION_KEY`)
    try {
      return decoder.decode(await key.open(owner.id, bytes))
    } catch {
      throw new Error('its encrypted bytes have been altered')
    }
  }

  return {
    keyId,
    open,
    has: (id) => keys.has(id),
    seal,
    sealLine: async (id, text) => encodeBase64(new Uint8Array(await seal(id, text)).buffer),
    openLine: async (owner, text) => (owner.keyId ? open(owner, decodeBase64(text)) : text),
  }
}
