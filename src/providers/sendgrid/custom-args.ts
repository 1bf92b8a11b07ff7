import type { Mail } from '../../message/mail.ts'
import { utf8 } from '../shell/signing.ts'

/** Comes back in events, also in those that have no `sg_message_id`. */
export const MAIL_ID_ARG = 'postern_id'

const MAX_BYTES = 10_000

/** Custom arguments come back as an event's top-level keys, where these would be lost or taken for SendGrid's own. */
const RESERVED = new Set(
  `${MAIL_ID_ARG} event email timestamp sg_event_id sg_message_id smtp-id category reason status response type attempt
  url url_offset useragent ip tls cert_err asm_group_id bounce_classification sg_machine_open pool send_at`.split(
    /\s+/,
  ),
)

const bytes = (value: unknown) => utf8(JSON.stringify(value)).length

/** Our id and the tags that SendGrid can carry, and the names of the tags that it cannot. */
export function customArgs({ id, tags }: Mail) {
  const carried: [string, string][] = [[MAIL_ID_ARG, id]]
  const leftOff: string[] = []
  let room = MAX_BYTES - MAIL_ID_ARG.length - id.length - '{"":""}'.length
  for (const tag of Object.entries(tags)) {
    const size = bytes(tag)
    if (RESERVED.has(tag[0]) || !tag[1] || size > room) {
      leftOff.push(tag[0])
    } else {
      carried.push(tag)
      room -= size
    }
  }
  return { carried, leftOff }
}
