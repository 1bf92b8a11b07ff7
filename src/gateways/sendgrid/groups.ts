// SendGrid's unsubscribe groups, which it calls ASM. A group becomes the topic that is named by its id.
import { LIMITS } from '../../base/limits.ts'
import { UNSUBSCRIBE_MARK } from '../../message/topic.ts'
import { invalid, isEmpty, stringOf } from '../translation.ts'

const LINK_TAG = /<%asm_(group_unsubscribe|global_unsubscribe|preferences)(_raw)?_url%>/g
/** The words that SendGrid gives the link of a tag that is not `raw`. */
const LINK_WORDS: Record<string, string> = {
  group_unsubscribe: 'Unsubscribe From This List',
  global_unsubscribe: 'Unsubscribe From All Emails',
  preferences: 'Manage Email Preferences',
}

/** Returns the topic for a group's id. `prefix` is what stands before the fields' names in the request. */
export function readGroup(id: unknown, displayed: unknown, prefix: string, warnings: string[]): string | undefined {
  if (!isEmpty(displayed)) {
    warnings.push(`${prefix}groups_to_display: is left out, since the unsubscribe page shows only the mail's own topic`)
  }
  if (id === undefined) return undefined
  if (!/^\d{1,15}$/.test(stringOf(id))) throw invalid(`${prefix}group_id`, 'must be a whole number')
  return stringOf(id)
}

/** Points SendGrid's unsubscribe tags at Postern's page, which can stop the one topic or all of them. */
export function withUnsubscribeLinks(body: unknown, kind: string): unknown {
  // A body that is over its limit is not searched, since the request parser will refuse it.
  if (typeof body !== 'string' || body.length > LIMITS.htmlBytes) return body
  return body.replace(LINK_TAG, (_tag, name: string, isRaw) => {
    if (isRaw) return UNSUBSCRIBE_MARK
    return kind === 'html'
      ? `<a href="${UNSUBSCRIBE_MARK}">${LINK_WORDS[name]}</a>`
      : `${LINK_WORDS[name]}: ${UNSUBSCRIBE_MARK}`
  })
}
