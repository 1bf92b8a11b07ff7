import { type Address, type Attachment, fullType, type Mail } from '../../message/mail.ts'
import { type Capabilities, checkExtensions, refuse, USUAL_CAPABILITIES, warn } from '../capabilities.ts'
import type { Finding } from '../contract.ts'
import { unlessEmpty } from '../http/http-provider.ts'
import { literally } from '../http/placeholders.ts'
import { sortTags, type TagRules } from '../http/tags.ts'
import { encodedWords, mailbox, mimeMessage } from './mime.ts'
import type { SesAccount } from './settings.ts'

export const capabilities: Capabilities = { ...USUAL_CAPABILITIES, maxMailBytes: 40e6 }

/** A mail with more headers than this goes as a raw MIME message. */
const MAX_SIMPLE_HEADERS = 15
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

const CONFIGURATION_SET = /^x-ses-configuration-set$/i
/** SES's other `X-SES-` headers only label a mail. This one changes who gets it, so it cannot be left out. */
const LIST_MANAGEMENT = /^x-ses-list-management-options$/i
const isLeftOut = (name: string) => /^(message-id$|x-ses-)/i.test(name)

/** The configuration set that the mail asks for in a header, as software that is written for SES's SMTP does. */
export const requestedSet = ({ headers }: Mail) =>
  Object.entries(headers)
    .find(([name]) => CONFIGURATION_SET.test(name))?.[1]
    .trim()

/** `configured` is `SES_CONFIGURATION_SET`, which wins over a mail's own set because it carries the delivery events. */
function checkLeftOutHeader(name: string, value: string, configured: string | undefined): Finding[] {
  const path = `headers.${name}`
  if (LIST_MANAGEMENT.test(name))
    return [refuse(path, 'SES would not heed this header here, and it changes who gets the mail.')]
  if (/^message-id$/i.test(name)) return [warn(path, 'SES gives the mail an id of its own instead.')]
  if (!CONFIGURATION_SET.test(name)) return [warn(path, "SES's API does not read this header, so it is left out.")]
  if (configured) return value === configured ? [] : [warn(path, 'SES_CONFIGURATION_SET is used instead.')]
  return /^[\w-]{1,64}$/.test(value) ? [] : [refuse(path, "Give a set's name: up to 64 letters, digits, _ and -.")]
}

const headersOf = ({ headers }: Mail) =>
  Object.entries(headers)
    .filter(([name]) => !isLeftOut(name))
    .map(([Name, value]) => ({ Name, Value: /[^ -~]/.test(value) ? encodedWords(value) : value }))

const typeOf = (file: Attachment) => (fullType(file).length > MAX_FIELD_CHARS ? file.contentType : fullType(file))

export function check(mail: Mail, { configurationSet }: SesAccount): Finding[] {
  const findings = checkExtensions(mail, 'SES', BANNED)
  for (const { Name, Value } of headersOf(mail)) {
    if (!Value || Name.length + Value.length > MAX_HEADER_CHARS) {
      findings.push(
        refuse(`headers.${Name}`, `SES takes no header that is empty, or over ${MAX_HEADER_CHARS} characters.`),
      )
    }
  }
  for (const [name, value] of Object.entries(mail.headers)) {
    if (isLeftOut(name)) findings.push(...checkLeftOutHeader(name, value.trim(), configurationSet))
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

const mailboxes = (list: Address[]) => unlessEmpty(list.map(mailbox))

const content = (Data: string) => ({ Data, Charset: 'UTF-8' })

function contentOf(mail: Mail) {
  const { subject } = mail
  const [text, html] = [mail.text && literal.text(mail.text), mail.html && literal.html(mail.html)]
  const headers = headersOf(mail)
  if (headers.length > MAX_SIMPLE_HEADERS) return { Raw: { Data: btoa(mimeMessage({ ...mail, text, html }, headers)) } }
  return {
    Simple: {
      Subject: content(subject.includes('=?') ? encodedWords(subject) : subject),
      Body: {
        Text: text ? content(text) : undefined,
        Html: html ? content(html) : undefined,
      },
      Headers: unlessEmpty(headers),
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
  }
}

export function payload(mail: Mail, configurationSet?: string) {
  return {
    FromEmailAddress: mailbox(mail.from),
    Destination: {
      ToAddresses: mailboxes(mail.to),
      CcAddresses: mailboxes(mail.cc),
      BccAddresses: mailboxes(mail.bcc),
    },
    ReplyToAddresses: mailboxes(mail.replyTo),
    Content: contentOf(mail),
    EmailTags: sortTags(mail, TAGS).carried.map(([Name, Value]) => ({ Name, Value })),
    ConfigurationSetName: configurationSet ?? requestedSet(mail),
    ConfigurationOverrides: { Tracking: { OpenTrackingEnabled: 'DISABLED', ClickTrackingEnabled: 'DISABLED' } },
  }
}
