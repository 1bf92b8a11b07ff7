// The mails of one request often have the same attachments or text. Such content is stored once, and in each mail's body
// a reference takes its place.
import { KB } from '../../base/limits.ts'
import type { Mail } from '../../message/mail.ts'
import type { SharedContent } from '../../store/contract.ts'
import type { Cipher } from './cipher.ts'

/** Shorter content would save less than its own rows cost. */
const MIN_CHARS = 4 * KB

/** A long text in one mail or more of a request. */
export interface Content {
  text: string
  mails: number
  /** The encrypted text, once the first of those mails has been sealed. */
  sealed?: Promise<SharedContent>
}

/** A mail's long texts, by their field: `html`, `text`, `raw` or the index of an attachment. */
export type Contents = Map<string | number, Content>

export type ContentFinder = (mail: Mail) => { payload: Mail; contents: Contents; savedChars: number }

type Field = string | { shared: string }

/** Copies a mail with each field that can be shared replaced. The keys keep their order, which a repeat depends on. */
function mapFields(mail: Mail, replace: (value: Field, field: string | number) => Field): Mail {
  const attachments = mail.attachments.map((file, index) => ({ ...file, content: replace(file.content, index) }))
  const copy: Record<string, unknown> = { ...mail, attachments }
  for (const field of ['html', 'text', 'raw'] as const) {
    const value = mail[field]
    if (value) copy[field] = replace(value, field)
  }
  return copy as unknown as Mail
}

/**
 * Returns a function to call with each mail of one request. It gives the mail with the same strings as earlier mails
 * where they are equal, so that memory holds them once too, and the number of characters that this saves.
 */
export function createContentFinder(): ContentFinder {
  // A text is compared only with the latest of the same field and length, so the work is linear in the request.
  const latest = new Map<string, Content>()
  return (mail) => {
    const contents: Contents = new Map()
    let savedChars = 0
    const payload = mapFields(mail, (text, field) => {
      if (typeof text !== 'string' || text.length < MIN_CHARS) return text
      const key = `${field} ${text.length}`
      let content = latest.get(key)
      if (content?.text === text) {
        savedChars += text.length
      } else {
        // Such text would not survive as UTF-8, so it stays in the body, where JSON escapes it.
        if (text.includes('\0') || !text.isWellFormed()) return text
        content = { text, mails: 0 }
        latest.set(key, content)
      }
      content.mails++
      contents.set(field, content)
      return content.text
    })
    return { payload, contents, savedChars }
  }
}

async function seal(text: string, cipher: Cipher): Promise<SharedContent> {
  // The id is random rather than a hash, so it tells nothing about encrypted content.
  const id = `shr_${crypto.randomUUID()}`
  return { id, body: cipher.keyId ? await cipher.seal(id, text) : text }
}

/** Replaces the contents that other mails have too by references. `chars` is the length of what was taken out. */
export async function extractShared(mail: Mail, contents: Contents, cipher: Cipher) {
  const shared = new Map<string | number, SharedContent>()
  let chars = 0
  for (const [field, content] of contents) {
    if (content.mails < 2) continue
    content.sealed ??= seal(content.text, cipher)
    shared.set(field, await content.sealed)
    chars += content.text.length
  }
  if (!shared.size) return undefined
  const payload = mapFields(mail, (value, field) => {
    const content = shared.get(field)
    return content ? { shared: content.id } : value
  })
  return { payload, shared: [...shared.values()], chars }
}

/** Puts the shared texts back in place of a stored mail's references. */
export const restoreShared = (mail: Mail, texts: Map<string, string>): Mail =>
  mapFields(mail, (value) => {
    const text = typeof value === 'string' ? value : texts.get(value.shared)
    if (text === undefined) throw new Error('the content that it shares with other mail is missing or has been altered')
    return text
  })
