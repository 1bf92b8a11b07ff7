import { toBase64, utf8 } from '../../base/signing.ts'
import { type Address, type Attachment, formatAddress, fullType, type Mail } from '../../message/mail.ts'
import { type Capabilities, checkExtensions, refuse, USUAL_CAPABILITIES, warn } from '../capabilities.ts'
import type { Finding } from '../contract.ts'
import { unlessEmpty } from '../http/http-provider.ts'
import { literally } from '../http/placeholders.ts'
import { sortTags, type TagRules } from '../http/tags.ts'

export const capabilities: Capabilities = { ...USUAL_CAPABILITIES, maxMailBytes: 40e6 }

const MAX_HEADERS = 15
const MAX_HEADER_CHARS = 996
/** The limit for an attachment's type, and for its content id. */
const MAX_FIELD_CHARS = 78

const BANNED = `ade adp app asp bas bat cer chm cmd com cpl crt csh der exe fxp gadget hlp hta inf ins isp its js
  jse ksh lib lnk mad maf mag mam maq mar mas mat mau mav maw mda mdb mde mdt mdw mdz msc msh msh1
  msh1xml msh2 msh2xml mshxml msi msp mst ops pcd pif plg prf prg ps1 ps1xml ps2 ps2xml psc1 psc2 reg
  scf scr sct shb shs sys tmp url vb vbe vbs vps vsmacros vss vst vsw vxd ws wsc wsf wsh xnk`.split(/\s+/)

const TAGS: TagRules = {
  takes: (tag) => tag.every((text) => /^[\w-]{1,256}$/.test(text)),
  description: 'SES takes only A-Z, a-z, 0-9, _ and - in a tag',
}

const literal = literally(/\{(?=\{\s*(?:ses:|amazonSES))/gi)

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

const isMessageId = (name: string) => name.toLowerCase() === 'message-id'

const headersOf = ({ headers }: Mail) =>
  Object.entries(headers)
    .filter(([name]) => !isMessageId(name))
    .map(([Name, value]) => ({ Name, Value: /[^ -~]/.test(value) ? encodedWords(value) : value }))

const typeOf = (file: Attachment) => (fullType(file).length > MAX_FIELD_CHARS ? file.contentType : fullType(file))

export function check(mail: Mail): Finding[] {
  const findings = checkExtensions(mail, 'SES', BANNED)
  const headers = headersOf(mail)
  if (headers.length > MAX_HEADERS) findings.push(refuse('headers', `SES takes at most ${MAX_HEADERS} headers.`))
  for (const { Name, Value } of headers) {
    if (/^x-ses-/i.test(Name)) findings.push(refuse(`headers.${Name}`, 'SES reserves this header.'))
    if (!Value || Name.length + Value.length > MAX_HEADER_CHARS) {
      findings.push(
        refuse(`headers.${Name}`, `SES takes no header that is empty, or over ${MAX_HEADER_CHARS} characters.`),
      )
    }
  }
  for (const name of Object.keys(mail.headers).filter(isMessageId)) {
    findings.push(warn(`headers.${name}`, 'SES gives the mail an id of its own instead.'))
  }
  for (const [index, file] of mail.attachments.entries()) {
    const tooLong = `SES takes at most ${MAX_FIELD_CHARS} characters here`
    for (const field of ['contentType', 'contentId'] as const) {
      if ((file[field]?.length ?? 0) > MAX_FIELD_CHARS)
        findings.push(refuse(`attachments.${index}.${field}`, `${tooLong}.`))
    }
    if (typeOf(file) !== fullType(file)) {
      findings.push(warn(`attachments.${index}.contentType`, `${tooLong}, so its parameters are left out.`))
    }
  }
  return [...findings, ...sortTags(mail, TAGS).warnings]
}

/** SES takes addresses in ASCII only. */
const mailbox = ({ email, name = '' }: Address) =>
  isPlain(name) ? formatAddress({ email, name }) : `${encodedWords(name)} <${email}>`

const mailboxes = (list: Address[]) => unlessEmpty(list.map(mailbox))

const content = (Data: string) => ({ Data, Charset: 'UTF-8' })

export function payload(mail: Mail, configurationSet?: string) {
  const { subject, html, text } = mail
  return {
    FromEmailAddress: mailbox(mail.from),
    Destination: {
      ToAddresses: mailboxes(mail.to),
      CcAddresses: mailboxes(mail.cc),
      BccAddresses: mailboxes(mail.bcc),
    },
    ReplyToAddresses: mailboxes(mail.replyTo),
    Content: {
      Simple: {
        Subject: content(subject.includes('=?') ? encodedWords(subject) : subject),
        Body: {
          Text: text ? content(literal.text(text)) : undefined,
          Html: html ? content(literal.html(html)) : undefined,
        },
        Headers: unlessEmpty(headersOf(mail)),
        Attachments: unlessEmpty(mail.attachments)?.map((file) => ({
          RawContent: file.content,
          FileName: file.filename,
          ContentType: typeOf(file),
          ContentDisposition: file.contentId ? 'INLINE' : 'ATTACHMENT',
          ContentId: file.contentId,
          // The default, 7 bits, corrupts files.
          ContentTransferEncoding: 'BASE64',
        })),
      },
    },
    EmailTags: sortTags(mail, TAGS).carried.map(([Name, Value]) => ({ Name, Value })),
    ConfigurationSetName: configurationSet,
    ConfigurationOverrides: { Tracking: { OpenTrackingEnabled: 'DISABLED', ClickTrackingEnabled: 'DISABLED' } },
  }
}
