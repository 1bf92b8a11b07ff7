// The personal link in a mail with a topic. Its token holds all that unsubscribing needs, encrypted and authenticated, so
// it cannot be read or forged, and it works after the mail's record is gone.
import type { AesKey, Cryptography } from '../../base/cryptography.ts'
import { fromBase64, toBase64, utf8 } from '../../base/signing.ts'
import type { Mail } from '../../message/mail.ts'
import type { Notes } from '../../store/contract.ts'

/** It is authenticated with each token, so that nothing else that is encrypted can pass for one. */
const PURPOSE = 'postern unsubscribe'
const DEV_SECRET_NOTE = 'unsubscribe-secret'
const TOKEN = /^[\w-]{40,1000}$/

/** What a link stands for. */
export interface Subscription {
  /** An address key. */
  email: string
  topic: string
  /** It is `undefined` for the default brand. */
  brand?: string
  locale?: string
  messageId: string
  caller: string
}

export interface LinkOptions {
  /** Where readers reach the service. It is asked each time, since a development server learns its port late. */
  baseUrl(): string
  /** Newest first. With none, as in development, one is made and kept in `notes`. */
  secrets(): string[]
  notes?: Notes
  cryptography: Cryptography
}

export type UnsubscribeLinks = ReturnType<typeof createUnsubscribeLinks>

/** Rendering cannot wait for encryption. So a mail is rendered with this in place of its token, which `addToken` puts in. */
export const newPlaceholder = () => crypto.randomUUID().replaceAll('-', '')

export function createUnsubscribeLinks({ baseUrl, secrets, notes, cryptography }: LinkOptions) {
  const keys = new Map<string, AesKey>()
  let devSecret: string | undefined

  async function keyOf(secret: string): Promise<AesKey> {
    const key =
      keys.get(secret) ??
      (await cryptography.aesGcm(new Uint8Array(await cryptography.hmacSha256(utf8(secret), utf8(PURPOSE)))))
    keys.set(secret, key)
    return key
  }

  async function currentSecrets(): Promise<string[]> {
    if (secrets().length) return secrets()
    devSecret ??= (await notes?.list(DEV_SECRET_NOTE))?.[0]?.value
    return devSecret ? [devSecret] : []
  }

  /** Only a mail makes the development secret, so that a stranger's request never writes to the store. */
  async function newestSecret(): Promise<string> {
    const [known] = await currentSecrets()
    if (known) return known
    const fresh = crypto.randomUUID()
    await notes?.add(DEV_SECRET_NOTE, fresh)
    // Another request or process may have stored its own first.
    const [stored] = await currentSecrets()
    devSecret ??= stored ?? fresh
    return devSecret
  }

  return {
    urlOf: (token: string) => `${baseUrl()}/unsubscribe/${token}`,

    /** Replaces the mail's `unsubscribeToken`, wherever it stands, with a token for this subscription. */
    async addToken(mail: Mail, { email, topic, brand, locale, messageId, caller }: Subscription): Promise<Mail> {
      const secret = await newestSecret()
      const text = [email, topic, brand, locale, messageId, caller].join('\n')
      const sealed = await (await keyOf(secret)).seal(PURPOSE, text)
      const token = toBase64(sealed).replace(/[+/=]/g, (sign) => ({ '+': '-', '/': '_' })[sign] ?? '')
      const fill = (within: string) => within.replaceAll(mail.unsubscribeToken as string, token)
      return {
        ...mail,
        html: mail.html && fill(mail.html),
        text: mail.text && fill(mail.text),
        headers: Object.fromEntries(Object.entries(mail.headers).map(([name, value]) => [name, fill(value)])),
        unsubscribeToken: token,
      }
    },

    /** Returns `undefined` for a token that none of the secrets has made. */
    async read(token: string): Promise<Subscription | undefined> {
      const sealed = TOKEN.test(token) ? fromBase64(token.replaceAll('-', '+').replaceAll('_', '/')) : undefined
      if (!sealed) return undefined
      for (const secret of await currentSecrets()) {
        const key = await keyOf(secret)
        try {
          const text = new TextDecoder().decode(await key.open(PURPOSE, sealed.slice()))
          const [email = '', topic = '', brand, locale, messageId = '', caller = ''] = text.split('\n')
          return { email, topic, brand: brand || undefined, locale: locale || undefined, messageId, caller }
        } catch {
          // An older secret may have made it.
        }
      }
      return undefined
    },
  }
}
