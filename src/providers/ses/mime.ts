// Writes a mail as a MIME message, for mail that SES's `Simple` content cannot hold. Nothing here is random or read from
// the clock, so a repeat has the same bytes. SES adds `Date` and `Message-ID`.
import { toBase64, utf8 } from '../../base/signing.ts'
import { type Address, type Attachment, formatAddress, fullType, type Mail } from '../../message/mail.ts'

/** An encoded word of this many bytes stays within the 75 characters that RFC 2047 allows. */
const WORD_BYTES = 45

/** Whether the text would come through a header unchanged: printable ASCII that no reader takes for an encoded word. */
const isPlain = (text: string) => !/[^ -~]|=\?/.test(text)

/** Writes the text as RFC 2047 encoded words, without splitting a character between two of them. */
export function encodedWords(text: string): string {
  const words: number[][] = []
  for (const char of text) {
    const bytes = utf8(char)
    const last = words.at(-1)
    if (last && last.length + bytes.length <= WORD_BYTES) last.push(...bytes)
    else words.push([...bytes])
  }
  return words.map((bytes) => `=?UTF-8?B?${toBase64(Uint8Array.from(bytes))}?=`).join(' ')
}

/** SES takes addresses in ASCII only. */
export const mailbox = ({ email, name = '' }: Address) =>
  isPlain(name) ? formatAddress({ email, name }) : `${encodedWords(name)} <${email}>`

/** Each encoded word gets a line of its own. */
const header = (name: string, value: string) => `${name}: ${value.replaceAll('?= =?', '?=\r\n =?')}\r\n`

const addressHeader = (name: string, list: Address[]) =>
  list.length ? header(name, list.map(mailbox).join(',\r\n ')) : ''

const part = (headers: string, base64: string) =>
  `${headers}Content-Transfer-Encoding: base64\r\n\r\n${base64.replace(/.{76}(?=.)/g, '$&\r\n')}`

const [CR, LF] = [13, 10]

/** Ends each line with CRLF. It works on bytes, since `replace` stalls the process on millions of lines. */
function withCrlf(bytes: Uint8Array): Uint8Array {
  const result = new Uint8Array(2 * bytes.length)
  let length = 0
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === LF && bytes[at - 1] !== CR) result[length++] = CR
    result[length++] = bytes[at] as number
  }
  return result.subarray(0, length)
}

const textPart = (subtype: string, text: string | undefined) =>
  text ? [part(header('Content-Type', `text/${subtype}; charset=utf-8`), toBase64(withCrlf(utf8(text))))] : []

/** A name that cannot simply be quoted is percent-encoded in numbered pieces, as RFC 2231 describes. */
function filenameParameter(filename: string): string {
  if (isPlain(filename) && !/["\\]/.test(filename)) return `; filename="${filename}"`
  const encoded = [...utf8(filename)].map((byte) => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`).join('')
  return (encoded.match(/.{1,51}/g) ?? [])
    .map((piece, at) => `;\r\n filename*${at}*=${at ? '' : "UTF-8''"}${piece}`)
    .join('')
}

function filePart(file: Attachment): string {
  const disposition = (file.contentId ? 'inline' : 'attachment') + filenameParameter(file.filename)
  const contentId = file.contentId ? header('Content-ID', `<${file.contentId}>`) : ''
  return part(
    header('Content-Type', fullType(file)) + header('Content-Disposition', disposition) + contentId,
    file.content,
  )
}

/** A single part needs no multipart around it. Base64 has no `-`, so no content can look like the boundary. */
function multipart(subtype: string, parts: string[]): string[] {
  if (parts.length < 2) return parts
  const boundary = `postern-${subtype}`
  const body = parts.map((each) => `--${boundary}\r\n${each}\r\n`).join('')
  return [`${header('Content-Type', `multipart/${subtype}; boundary="${boundary}"`)}\r\n${body}--${boundary}--`]
}

/** `headers` are the caller's own, already in ASCII. Blind copies are left to the envelope. */
export function mimeMessage(mail: Mail, headers: { Name: string; Value: string }[]): string {
  const { subject, attachments } = mail
  const bodies = multipart('alternative', [...textPart('plain', mail.text), ...textPart('html', mail.html)])
  const shown = multipart('related', [...bodies, ...attachments.filter(({ contentId }) => contentId).map(filePart)])
  const [content = '\r\n'] = multipart('mixed', [
    ...shown,
    ...attachments.filter(({ contentId }) => !contentId).map(filePart),
  ])
  return [
    addressHeader('From', [mail.from]),
    addressHeader('To', mail.to),
    addressHeader('Cc', mail.cc),
    addressHeader('Reply-To', mail.replyTo),
    // A line may have 998 characters, and a subject in encoded words can be folded anywhere.
    header('Subject', isPlain(subject) && subject.length < 900 ? subject : encodedWords(subject)),
    ...headers.map(({ Name, Value }) => header(Name, Value)),
    header('MIME-Version', '1.0'),
    content,
    '\r\n',
  ].join('')
}
