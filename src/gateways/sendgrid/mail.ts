// Translates a request to SendGrid's mail/send into one send for each personalization.
import { LIMITS, MB } from '../../base/limits.ts'
import { asFields, type Fields } from '../../providers/http/untrusted.ts'
import type { Templates } from '../../templates/contract.ts'
import {
  type File,
  fieldsOf,
  invalid,
  isEmpty,
  listOf,
  placeFiles,
  sendgridTags,
  type Translation,
  textAsBase64,
  toHeaders,
  toTags,
  unknownFields,
} from '../translation.ts'

/** SendGrid has the same limit. */
const MAX_SUBSTITUTION_CHARS = 10_000
const CHANGES_THE_MAIL = /^(footer|bcc|subscription_tracking|bypass_\w+)$/
/** A personalization may set these fields of the request for its own mail. */
const OVERRIDES = /^(from|subject|headers|categories|custom_args|send_at)$/
const UNSUPPORTED = 'changes the mail or who gets it in a way that Postern cannot. Leave it out'

export function fromUnixTime(seconds: unknown, path: string): string | undefined {
  if (!seconds) return undefined
  if (!/^\d{1,11}$/.test(String(seconds))) throw invalid(path, 'must be Unix time in seconds')
  return new Date(Number(seconds) * 1000).toISOString()
}

/** Replaces each key as it stands, in one pass, so that a value is never read as another key. */
function substituter(given: unknown): (text: unknown) => unknown {
  const pairs = Object.entries(asFields(given))
    .filter(([key]) => key)
    .map(([key, value]) => [key, String(value ?? '')] as const)
  if (!pairs.length) return (text) => text
  if (pairs.flat().join('').length > MAX_SUBSTITUTION_CHARS) {
    throw invalid('substitutions', `must hold at most ${MAX_SUBSTITUTION_CHARS} characters`)
  }
  const values = new Map(pairs)
  const keys = [...values.keys()].sort((one, other) => other.length - one.length)
  const pattern = new RegExp(keys.map((key) => key.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('|'), 'g')
  return (text) => {
    let added = 0
    const replace = (key: string) => {
      const value = values.get(key) ?? ''
      added += value.length
      if (added > LIMITS.htmlBytes)
        throw invalid('substitutions', `make a body of more than ${LIMITS.htmlBytes / MB} MB`)
      return value
    }
    return typeof text === 'string' ? text.replace(pattern, replace) : text
  }
}

function readSettings(groups: Record<string, unknown>, warnings: string[]): { isSandbox: boolean } {
  let isSandbox = false
  for (const [group, settings] of Object.entries(groups)) {
    for (const [name, setting] of Object.entries(fieldsOf(settings, group))) {
      const path = `${group}.${name.slice(0, 100)}`
      if (!asFields(setting).enable) continue
      if (CHANGES_THE_MAIL.test(name)) throw invalid(path, UNSUPPORTED)
      if (name === 'sandbox_mode') isSandbox = true
      else warnings.push(`${path}: is not passed on`)
    }
  }
  return { isSandbox }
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
  const { personalizations, from, reply_to, reply_to_list, subject, ...others } = fieldsOf(request, '')
  const { content, attachments, template_id, headers, categories, custom_args, send_at, ...options } = others
  const { mail_settings, tracking_settings, ip_pool_name, asm, sections, batch_id, ...rest } = options
  for (const [name, value] of Object.entries({ asm, sections, batch_id })) if (value) throw invalid(name, UNSUPPORTED)
  const shared = [...unknownFields(rest), ...(ip_pool_name ? ['ip_pool_name: is not passed on'] : [])]
  const { isSandbox } = readSettings({ mail_settings, tracking_settings }, shared)
  const body = readContent(content, attachments, shared)
  if (!template_id && !body.html && !body.text) throw invalid('content', 'is required, unless there is a template_id')
  if (template_id && `${body.html ?? ''}${body.text ?? ''}`.trim())
    shared.push('content: is left out, since the template makes the body')
  const all = listOf(personalizations, 'personalizations', LIMITS.batchMessages)
  if (!all.length) throw invalid('personalizations', 'is required')
  // The SDK for Node drops the data unless the id starts with `d-`, so any template's name may have that prefix.
  const name = String(template_id)
  const template = !templates.get(name) && templates.get(name.replace(/^d-/, '')) ? name.slice(2) : template_id
  const sharedTime = fromUnixTime(send_at, 'send_at')
  const sharedHeaders = Object.entries(fieldsOf(headers, 'headers'))

  function translate(personalization: unknown): Translation {
    const own = fieldsOf(personalization, '')
    const { to, cc, bcc, substitutions, dynamic_template_data: data, ...others } = own
    const unknown = Object.entries(others).filter(([name]) => !OVERRIDES.test(name))
    const warnings = [...shared, ...unknownFields(Object.fromEntries(unknown))]
    if (template_id && substitutions)
      throw invalid('substitutions', 'are not read by a template. Give dynamic_template_data, and start the id with d-')
    if (data && !template_id) warnings.push('dynamic_template_data: is left out, since there is no template_id')
    const fill = substituter(substitutions)
    const allHeaders = [...sharedHeaders, ...Object.entries(fieldsOf(own.headers, 'headers'))]
    const byName = new Map(allHeaders.map((pair) => [pair[0].toLowerCase(), pair]))
    const merged = toHeaders(Object.fromEntries(byName.values()), warnings)
    const replyTo = listOf(reply_to_list ?? reply_to, 'reply_to', LIMITS.recipients).map((address) => {
      const { email, name } = asFields(address)
      return typeof address === 'string' ? fill(address) : { email: fill(email), name: fill(name) }
    })
    const names = [...listOf(categories, 'categories', 1000), ...listOf(own.categories, 'categories', 1000)]
    const args = { ...fieldsOf(custom_args, 'custom_args'), ...fieldsOf(own.custom_args, 'custom_args') }
    const sender = own.from ?? from
    const send = {
      to,
      cc,
      bcc,
      from: isEmpty(asFields(sender).email) && typeof sender !== 'string' ? undefined : sender,
      replyTo: replyTo.length ? replyTo : merged.replyTo,
      subject: fill(own.subject ?? subject),
      ...(template_id ? { template, data } : { html: fill(body.html), text: fill(body.text) }),
      attachments: body.attachments,
      headers: merged.headers,
      tags: toTags(sendgridTags(names, args), warnings),
      sendAt: fromUnixTime(own.send_at, 'send_at') ?? sharedTime,
    }
    return { send, warnings }
  }
  return { personalizations: all, translate, isSandbox }
}
