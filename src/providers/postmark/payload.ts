import { type Address, formatAddress, fullType, type Mail } from '../../message/mail.ts'
import { type Capabilities, checkExtensions, refuse, USUAL_CAPABILITIES } from '../capabilities.ts'
import type { Finding } from '../contract.ts'
import { unlessEmpty } from '../http/http-provider.ts'
import { literally } from '../http/placeholders.ts'
import { sortTags, type TagRules } from '../http/tags.ts'

export const capabilities = {
  ...USUAL_CAPABILITIES,
  /** Postmark would take 500, and a lost reply would put them all in doubt. */
  batchMax: 20,
  maxMailBytes: 10e6,
} satisfies Capabilities

const BANNED = `bat bin chm com cpl crt exe hlp hta inf ins isp jse lnk mdb msc msi msp mst pcd pif reg scr sct shs
  vba vbe vbs wsf wsh wsl`.split(/\s+/)

const TAGS: TagRules = {
  takes: ([name, value], carried) =>
    carried.length < 10 &&
    name.length <= 20 &&
    value.length <= 80 &&
    !carried.some(([other]) => other.toLowerCase() === name.toLowerCase()),
  description:
    'Postmark takes 9 tags, with names of up to 20 characters that differ in more than case, and values of up to 80',
}

const literal = literally(/\{(?=\{{1,2}\s*pm:)/gi)

/** The compatible APIs call a file without name or type `attachment-1.bin`. Postmark bans that extension, and takes `.dat`. */
const filesOf = ({ attachments }: Mail) =>
  attachments.map((file) => ({ ...file, filename: file.filename.replace(/^(attachment-\d+)\.bin$/, '$1.dat') }))

export function check(mail: Mail): Finding[] {
  const findings = checkExtensions({ ...mail, attachments: filesOf(mail) }, 'Postmark', BANNED)
  if (!mail.html && !mail.text) findings.push(refuse('text', 'Postmark takes no empty body.'))
  return [...findings, ...sortTags(mail, TAGS).warnings]
}

const mailboxes = (list: Address[]) => unlessEmpty(list)?.map(formatAddress).join(', ')

export function payload(mail: Mail, stream?: string) {
  return {
    From: formatAddress(mail.from),
    To: mailboxes(mail.to),
    Cc: mailboxes(mail.cc),
    Bcc: mailboxes(mail.bcc),
    ReplyTo: mailboxes(mail.replyTo),
    Subject: mail.subject,
    HtmlBody: mail.html && literal.html(mail.html),
    TextBody: mail.text && literal.text(mail.text),
    Headers: unlessEmpty(Object.entries(mail.headers))?.map(([Name, Value]) => ({ Name, Value })),
    Attachments: unlessEmpty(filesOf(mail))?.map((file) => ({
      Name: file.filename,
      Content: file.content,
      ContentType: fullType(file),
      ContentID: file.contentId && `cid:${file.contentId}`,
    })),
    Metadata: Object.fromEntries(sortTags(mail, TAGS).carried),
    TrackOpens: false,
    TrackLinks: 'None',
    MessageStream: stream,
  }
}
