// What a topic adds to a mail: one recipient, a personal link, and the headers of RFC 8058.

import type { Mail } from '../../message/mail.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { UNSUBSCRIBE_MARK } from '../../message/topic.ts'
import type { UnsubscribeLinks } from '../record/unsubscribe-links.ts'

const LIST_UNSUBSCRIBE = /^list-unsubscribe$/i
const EITHER_HEADER = /^list-unsubscribe(-post)?$/i
const MAX_MARKS = 20

/** Returns the link with this token. Throws `InvalidInput` if the mail cannot have one. */
export function unsubscribeUrl(
  links: Pick<UnsubscribeLinks, 'urlOf'> | undefined,
  token: string,
  recipients: number,
): string {
  if (!links) {
    const message = 'needs an unsubscribe link, and so the settings PUBLIC_URL and UNSUBSCRIBE_SECRET'
    throw new InvalidInput([{ path: 'topic', message }], 'not_configured')
  }
  if (recipients === 1) return links.urlOf(token)
  const message = `a mail with a topic has a personal unsubscribe link, so it takes one recipient over to, cc and bcc, and this has ${recipients}. Send a batch`
  throw new InvalidInput([{ path: 'to', message }])
}

/** Puts the link wherever a written body, which has no template to do so, has the mark for it. */
export function withLink(path: string, body: string | undefined, url: string): string | undefined {
  const parts = (body ?? '').split(UNSUBSCRIBE_MARK, MAX_MARKS + 2)
  if (parts.length <= MAX_MARKS + 1) return parts.join(url) || undefined
  throw new InvalidInput([{ path, message: `may hold ${UNSUBSCRIBE_MARK} at most ${MAX_MARKS} times` }])
}

export const withoutUnsubscribeHeaders = (headers: Mail['headers']) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !EITHER_HEADER.test(name)))

/** Adds the one-click headers, unless the caller gives a `List-Unsubscribe` of its own. */
export function withUnsubscribeHeaders(headers: Mail['headers'], url: string): Mail['headers'] {
  if (Object.keys(headers).some((name) => LIST_UNSUBSCRIBE.test(name))) return headers
  const oneClick = { 'List-Unsubscribe': `<${url}>`, 'List-Unsubscribe-Post': 'List-Unsubscribe=One-Click' }
  return { ...oneClick, ...withoutUnsubscribeHeaders(headers) }
}
