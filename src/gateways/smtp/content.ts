// Reads a message's content: its bodies and its attachments.
import { LIMITS } from '../../base/limits.ts'
import { type File, placeFiles } from '../attachments.ts'
import { overLimit } from '../translation.ts'
import { CALENDAR, readBodies } from './bodies.ts'
import { headerOf, type Part } from './mime.ts'

function toFile({ type, parameters: { method, charset }, filename, bytes, ...part }: Part): File {
  const kept = Object.entries({
    method,
    charset: type.startsWith('text/') && !/^us-ascii$/i.test(charset ?? '') ? charset : undefined,
  })
  const fallback = type === 'message/rfc822' ? 'message.eml' : CALENDAR.test(type) ? 'invite.ics' : undefined
  const name = filename?.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ').trim()
  return {
    filename: name ? [...name].slice(-120).join('') : fallback,
    content: bytes.toString('base64'),
    contentType:
      type + kept.map(([key, value]) => (value && /^[\w.:-]{1,40}$/.test(value) ? `; ${key}=${value}` : '')).join(''),
    contentId: headerOf(part as Part, 'content-id'),
  }
}

/** An invitation often comes twice: once with its method, and once with its name. This makes one file of the two. */
function mergeInvitations(files: Part[]): Part[] {
  const distinct: Part[] = []
  for (const file of files) {
    const twin =
      CALENDAR.test(file.type) && distinct.find((other) => CALENDAR.test(other.type) && other.bytes.equals(file.bytes))
    if (twin) {
      twin.filename ??= file.filename
      twin.parameters = { ...file.parameters, ...twin.parameters }
    } else if (distinct.push({ ...file }) > LIMITS.attachments) {
      throw overLimit('', `A message takes at most ${LIMITS.attachments} attachments`)
    }
  }
  return distinct
}

/** `joinsRelated` and `hasRelatedPair` are as in `readBodies`. */
export async function readContent(root: Part, warnings: string[], joinsRelated = false) {
  const { text, html, files, hasRelatedPair } = await readBodies(root, warnings, joinsRelated)
  const placed = placeFiles(mergeInvitations(files).map(toFile), html ?? '', warnings)
  return { text, html: (placed.html as string) || undefined, attachments: placed.attachments, hasRelatedPair }
}
