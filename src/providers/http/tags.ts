import { utf8 } from '../../base/signing.ts'
import type { Mail } from '../../message/mail.ts'
import { warn } from '../capabilities.ts'

/** Travels beside the tags and comes back in events, which can then prove that a mail in doubt went out. */
export const MAIL_ID_TAG = 'postern_id'

export type Tag = [name: string, value: string]

export interface TagRules {
  /** `carried` are those before it, our id included. */
  takes(tag: Tag, carried: Tag[]): boolean
  /** For them all, as a JSON object. */
  maxBytes?: number
  /** The rules in words. */
  told: string
}

/** Our id and the tags that a provider can carry, and a warning for each that it cannot. */
export function sortTags({ id, tags }: Mail, { takes, maxBytes = Infinity, told }: TagRules) {
  const carried: Tag[] = [[MAIL_ID_TAG, id]]
  const warnings = []
  let room = maxBytes - MAIL_ID_TAG.length - id.length - '{"":""}'.length
  for (const tag of Object.entries(tags)) {
    const size = utf8(JSON.stringify(tag)).length
    if (tag[0] !== MAIL_ID_TAG && size <= room && takes(tag, carried)) {
      carried.push(tag)
      room -= size
    } else {
      warnings.push(warn(`tags.${tag[0]}`, `${told}; this one is kept for search only.`))
    }
  }
  return { carried, warnings }
}
