import { utf8 } from '../../base/signing.ts'
import type { Mail } from '../../message/mail.ts'
import { warn } from '../capabilities.ts'

/** This tag carries our id for the mail. It comes back in events, which can then prove that a mail in doubt went out. */
export const MAIL_ID_TAG = 'postern_id'

export type Tag = [name: string, value: string]

export interface TagRules {
  /** Whether the provider takes the tag. `carried` holds the tags that it has taken so far, our id included. */
  takes(tag: Tag, carried: Tag[]): boolean
  /** The limit for all tags together, written as a JSON object. */
  maxBytes?: number
  /** The rules in words, for the warning about a tag that is left out. */
  description: string
}

/** Returns our id and the tags that a provider can carry, and a warning for each that it cannot. */
export function sortTags({ id, tags }: Mail, { takes, maxBytes = Infinity, description }: TagRules) {
  const carried: Tag[] = [[MAIL_ID_TAG, id]]
  const warnings = []
  let bytesLeft = maxBytes - MAIL_ID_TAG.length - id.length - '{"":""}'.length
  for (const tag of Object.entries(tags)) {
    const size = utf8(JSON.stringify(tag)).length
    if (tag[0] !== MAIL_ID_TAG && size <= bytesLeft && takes(tag, carried)) {
      carried.push(tag)
      bytesLeft -= size
    } else {
      warnings.push(warn(`tags.${tag[0]}`, `${description}; this one is kept for search only.`))
    }
  }
  return { carried, warnings }
}
