// Translates an email of Resend's API into a send.
import { LIMITS } from '../../base/limits.ts'
import { toBase64 } from '../../base/signing.ts'
import { cleanBase64 } from '../../message/request/attachment.ts'
import { asFields } from '../../providers/http/untrusted.ts'
import { type File, placeFiles, textAsBase64 } from '../attachments.ts'
import { fieldsOf, invalid, listOf, type Translation, toHeaders, toTags, unknownFields } from '../translation.ts'

const UNITS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 }
const DELAY =
  /^\s*in\s+(\d{1,7}(?:\.\d+)?|an?)\s*(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?|w(?:eeks?)?)\s*$/i

/** Turns a delay such as "in 5 minutes" into ISO 8601. Other words are refused, since they need the caller's time zone. */
export function scheduledAt(given: unknown, now: number): unknown {
  if (typeof given !== 'string' || /^\s*\d{4}-/.test(given)) return given
  const [, count = '', unit] = DELAY.exec(given) ?? []
  const at = new Date(
    now + (Number.isNaN(Number(count)) ? 1 : Number(count)) * (UNITS[unit?.[0]?.toLowerCase() ?? ''] ?? Number.NaN),
  )
  if (Number.isNaN(at.getTime()))
    throw invalid('scheduled_at', 'must be an ISO 8601 time, or a delay such as "in 5 minutes"')
  return at.toISOString()
}

const BYTE_LIST = /(?:"content"|"Buffer"\s*,\s*"data")\s*:\s*\[(?=[\d,\s]{1000})/g

/** Several SDKs write a file as a list of numbers. As JSON values those would take 8 bytes each, so they become base64 first. */
export function withBytesPacked(text: string): string {
  let [packed, done] = ['', 0]
  for (const found of text.matchAll(BYTE_LIST)) {
    const start = found.index + found[0].length
    const end = text.indexOf(']', start)
    if (end < 0 || start < done) break
    const bytes = new Uint8Array(Math.ceil((end - start + 1) / 2))
    let [count, value] = [0, -1]
    for (let at = start; at <= end && value < 256; at++) {
      const code = text.charCodeAt(at)
      if (code >= 48 && code <= 57) value = Math.max(value, 0) * 10 + code - 48
      else if ((code === 44 || at === end) && value >= 0) [bytes[count++], value] = [value, -1]
      else if (code > 32) value = 256
    }
    if (value > 255) break
    packed += `${text.slice(done, start - 1)}"${toBase64(bytes.subarray(0, count))}"`
    done = end + 1
  }
  return packed + text.slice(done)
}

function toFile(given: unknown, at: number, warnings: string[]): File {
  const path = `attachments.${at}`
  const { content, filename, content_type, content_id, path: url, ...others } = fieldsOf(given, path)
  // These are the names in the SDKs for Go, Python and Rust.
  const { inline_content_id, contentType, contentId, ...rest } = others
  if (url && !content) throw invalid(`${path}.path`, 'is not fetched by Postern. Send the file as content')
  warnings.push(...unknownFields(rest, `${path}.`))
  let data = asFields(content).type === 'Buffer' ? asFields(content).data : content
  if (Array.isArray(data)) {
    if (!data.every((byte) => typeof byte === 'number' && (byte & 255) === byte))
      throw invalid(`${path}.content`, 'must be bytes from 0 to 255')
    data = toBase64(Uint8Array.from(data))
  } else if (typeof data === 'string') {
    const clean = cleanBase64(data)
    if (!clean) warnings.push(`${path}.content: is not base64, and is sent as UTF-8 text`)
    data = clean ?? textAsBase64(data)
  }
  const id = content_id ?? inline_content_id ?? contentId
  return { filename, content: data, contentType: content_type ?? contentType, contentId: id }
}

export function translateEmail(email: unknown, now: number): Translation {
  const { from, to, cc, bcc, reply_to, subject, html, text, ...others } = fieldsOf(email, '')
  const { headers, tags, attachments, scheduled_at, template, topic_id, ...rest } = others
  const warnings = unknownFields(rest)
  const own = toHeaders(fieldsOf(headers, 'headers'), warnings)
  const files = listOf(attachments, 'attachments', LIMITS.attachments).map((file, at) => toFile(file, at, warnings))
  const pairs = listOf(tags, 'tags').map((tag, at): [unknown, unknown] => {
    const { name, value } = fieldsOf(tag, `tags.${at}`)
    return [name, value]
  })
  const { id, variables } = fieldsOf(template, 'template')
  if (!html && !text && !id)
    throw invalid(template ? 'template.id' : 'html', 'is required, unless there is text or a template')
  const send = {
    from,
    to,
    cc,
    bcc,
    replyTo: reply_to ?? own.replyTo,
    subject,
    text,
    template: id,
    data: variables,
    topic: topic_id ?? own.topic,
    brand: own.brand,
    headers: own.headers,
    tags: toTags(pairs, warnings),
    sendAt: scheduledAt(scheduled_at, now),
    ...placeFiles(files, html, warnings),
  }
  return { send, warnings }
}
