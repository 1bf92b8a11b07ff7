// Translates a request to SendGrid's mail/send into one send for each personalization.
import { LIMITS, MB } from '../../base/limits.ts'
import { asFields, type Fields } from '../../providers/http/untrusted.ts'
import type { Templates } from '../../templates/contract.ts'
import { type File, placeFiles, textAsBase64 } from '../attachments.ts'
import {
  checkDepth,
  fieldsOf,
  invalid,
  isEmpty,
  listOf,
  MAX_WARNINGS,
  overLimit,
  sendgridTags,
  stringOf,
  type Translation,
  toHeaders,
  toTags,
  unknownFields,
  validateShared,
} from '../translation.ts'
import { readGroup, withUnsubscribeLinks } from './groups.ts'
import { createSubstituter } from './substitutions.ts'

/** The most text that one request's substitutions may search: its bodies, times its personalizations that have any. */
const MAX_SEARCHED_CHARS = 64 * MB
/** No subject or address is as long. */
const MAX_LINE_CHARS = 2000
/** The reply-to addresses are read again for each mail, since substitutions may change them. */
const MAX_REPLY_TO_CHARS = 16_000
/** SendGrid has about ten settings. */
const MAX_SETTINGS = 50
/** This is above a mail's limit, because some of the given headers are dropped or become fields. */
const MAX_GIVEN_HEADERS = 2 * LIMITS.headers
const CHANGES_THE_MAIL = /^(footer|bcc|subscription_tracking|bypass_\w+)$/
/** A personalization may set these fields of the request for its own mail. */
const OVERRIDES = /^(from|subject|headers|categories|custom_args|send_at)$/
const UNSUPPORTED = 'changes the mail or who gets it in a way that Postern cannot. Leave it out'

export function fromUnixTime(seconds: unknown, path: string): string | undefined {
  if (!seconds) return undefined
  if (!/^\d{1,11}$/.test(stringOf(seconds))) throw invalid(path, 'must be Unix time in seconds')
  return new Date(Number(seconds) * 1000).toISOString()
}

/** Returns whether sandbox mode is on. Throws for a setting that would change the mail. */
function readSettings(groups: Record<string, unknown>, warnings: string[]): boolean {
  const enabled = Object.entries(groups).flatMap(([group, settings]) =>
    Object.entries(fieldsOf(settings, group, MAX_SETTINGS))
      .filter(([, setting]) => asFields(setting).enable)
      .map(([name]) => ({ name, path: `${group}.${name.slice(0, 100)}` })),
  )
  for (const { name, path } of enabled) {
    if (CHANGES_THE_MAIL.test(name)) throw invalid(path, UNSUPPORTED)
    if (name !== 'sandbox_mode') warnings.push(`${path}: is not passed on`)
  }
  return enabled.some(({ name }) => name === 'sandbox_mode')
}

/** Reads the headers, categories and custom arguments, which both a request and a personalization may have. */
function readLabels({ headers, categories, custom_args }: Fields) {
  // A value may be megabytes and is looked at for each mail, so it is cut to just over what a tag can hold.
  const short = (value: unknown) => stringOf(value).slice(0, LIMITS.tagChars + 1)
  return {
    headers: Object.entries(fieldsOf(headers, 'headers', MAX_GIVEN_HEADERS)),
    categories: listOf(categories, 'categories').map(short),
    args: Object.entries(fieldsOf(custom_args, 'custom_args')).map(([name, value]) => [short(name), short(value)]),
  }
}

function checkSubstitutionWork(personalizations: unknown[], texts: unknown[]) {
  const chars = texts.reduce((sum: number, text) => sum + (typeof text === 'string' ? text.length : 0), 0)
  const count = personalizations.filter((each) => !isEmpty(asFields(each).substitutions)).length
  if (chars * count <= MAX_SEARCHED_CHARS) return
  const limit = `${MAX_SEARCHED_CHARS / MB} MB`
  throw overLimit('personalizations', `with substitutions may have ${limit} of content together. Send fewer at a time`)
}

function readContent(content: unknown, attachments: unknown, warnings: string[]) {
  const bodies: Fields = {}
  const files = listOf(attachments, 'attachments', LIMITS.attachments).map((file, at): File => {
    const path = `attachments.${at}`
    const { content, filename, type, content_id, contentId, disposition: _, ...rest } = fieldsOf(file, path)
    warnings.push(...unknownFields(rest, `${path}.`))
    return { content, filename, contentType: type, contentId: content_id ?? contentId }
  })
  for (const [at, part] of listOf(content, 'content', 20).entries()) {
    const { type, value = '' } = fieldsOf(part, `content.${at}`)
    if (typeof type !== 'string' || typeof value !== 'string')
      throw invalid(`content.${at}`, 'must have a type and a value')
    const body = /^\s*text\/(html|plain)\b/i.exec(type)?.[1]?.toLowerCase()
    if (body && !(body in bodies)) bodies[body] = value
    else if (value) files.push({ content: textAsBase64(value), contentType: type })
  }
  const placed = placeFiles(files, bodies.html, warnings)
  return { text: bodies.plain, ...placed }
}

/** Reads what the mails share, and throws `InvalidInput` if that is wrong. `translate` then reads one personalization. */
export function translateRequest(request: unknown, templates: Templates) {
  checkDepth(request)
  const { personalizations, from, reply_to, reply_to_list, subject, ...others } = fieldsOf(request, '')
  const { content, attachments, template_id, headers, categories, custom_args, send_at, ...options } = others
  const { mail_settings, tracking_settings, ip_pool_name, asm, sections, batch_id, ...rest } = options
  for (const [name, value] of Object.entries({ sections, batch_id })) if (value) throw invalid(name, UNSUPPORTED)
  const sharedWarnings = [...unknownFields(rest), ...(ip_pool_name ? ['ip_pool_name: is not passed on'] : [])]
  const { group_id, groups_to_display, ...restOfAsm } = fieldsOf(asm, 'asm')
  if (asm && group_id === undefined) throw invalid('asm.group_id', 'is required')
  sharedWarnings.push(...unknownFields(restOfAsm, 'asm.'))
  const group = readGroup(group_id, groups_to_display, 'asm.', sharedWarnings)
  const isSandbox = readSettings({ mail_settings, tracking_settings }, sharedWarnings)
  const body = readContent(content, attachments, sharedWarnings)
  if (!template_id && !body.html && !body.text) throw invalid('content', 'is required, unless there is a template_id')
  if (template_id && `${body.html ?? ''}${body.text ?? ''}`.trim())
    sharedWarnings.push('content: is left out, since the template makes the body')
  const all = listOf(personalizations, 'personalizations', LIMITS.batchMessages)
  if (!all.length) throw invalid('personalizations', 'is required')
  // The SDK for Node drops the data unless the id starts with `d-`, so any template's name may have that prefix.
  const name = stringOf(template_id)
  const template = !templates.get(name) && templates.get(name.replace(/^d-/, '')) ? name.slice(2) : template_id
  const sharedTime = fromUnixTime(send_at, 'send_at')
  const labels = readLabels({ headers, categories, custom_args })
  const replyToList = listOf(reply_to_list ?? reply_to, 'reply_to', LIMITS.recipients)
  if (stringOf(replyToList).length > MAX_REPLY_TO_CHARS) {
    throw overLimit('reply_to', `must hold at most ${MAX_REPLY_TO_CHARS} characters`)
  }
  const bodies = template_id ? {} : { html: body.html, text: body.text }
  checkSubstitutionWork(all, Object.values(bodies))
  const withLinks = (given: [string, unknown][]) =>
    Object.fromEntries(group ? given.map(([name, text]) => [name, withUnsubscribeLinks(text, name)]) : given)
  const shared = validateShared({ ...withLinks(Object.entries(bodies)), attachments: body.attachments })
  sharedWarnings.splice(MAX_WARNINGS)

  function translate(personalization: unknown): Translation {
    const own = fieldsOf(personalization, '')
    const { to, cc, bcc, substitutions, dynamic_template_data: data, ...others } = own
    const warnings = unknownFields(Object.fromEntries(Object.entries(others).filter(([name]) => !OVERRIDES.test(name))))
    if (template_id && substitutions)
      throw invalid('substitutions', 'are not read by a template. Give dynamic_template_data, and start the id with d-')
    if (data && !template_id) warnings.push('dynamic_template_data: is left out, since there is no template_id')

    const substitute = createSubstituter(substitutions)
    const fillLine = (text: unknown) => substitute(text, MAX_LINE_CHARS)
    // A body that no substitution changes stays the shared one, which is validated and stored once.
    const ownBodies = Object.entries(bodies).flatMap(([name, text]): [string, unknown][] => {
      const filled = substitute(text, name === 'html' ? LIMITS.htmlBytes : LIMITS.textBytes)
      return filled === text ? [] : [[name, filled]]
    })
    const replyTo = replyToList.map((address) => {
      const { email, name } = asFields(address)
      return typeof address === 'string' ? fillLine(address) : { email: fillLine(email), name: fillLine(name) }
    })

    const ownLabels = readLabels(own)
    const byName = new Map([...labels.headers, ...ownLabels.headers].map((pair) => [pair[0].toLowerCase(), pair]))
    const merged = toHeaders(Object.fromEntries(byName.values()), warnings)
    const args = Object.fromEntries([...labels.args, ...ownLabels.args])
    const sender = own.from ?? from
    const send = {
      to,
      cc,
      bcc,
      from: isEmpty(asFields(sender).email) && typeof sender !== 'string' ? undefined : sender,
      replyTo: replyTo.length ? replyTo : merged.replyTo,
      subject: fillLine(own.subject ?? subject),
      ...(template_id ? { template, data } : withLinks(ownBodies)),
      topic: group ?? merged.topic,
      brand: merged.brand,
      headers: merged.headers,
      tags: toTags(sendgridTags([...labels.categories, ...ownLabels.categories], args), warnings),
      sendAt: fromUnixTime(own.send_at, 'send_at') ?? sharedTime,
    }
    return { send, shared, warnings: [...sharedWarnings, ...warnings] }
  }
  return { personalizations: all, translate, isSandbox }
}
