import type { Clock } from '../../base/environment.ts'
import { exceedsBytes, KB, LIMITS, MB } from '../../base/limits.ts'
import { addressKey } from '../../message/address.ts'
import { newId } from '../../message/id.ts'
import { type Address, MAIL_FORMAT, type Mail } from '../../message/mail.ts'
import { Forbidden } from '../../message/refusals.ts'
import { toAttachment } from '../../message/request/attachment.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { SendRequest } from '../../message/request/send-request.ts'
import type { Provider } from '../../providers/contract.ts'
import type { Rendered, Templates } from '../../templates/contract.ts'
import type { Draft } from '../record/repository.ts'
import { isAllowed, type SafeguardSettings } from '../safeguards/contract.ts'
import { warningsOf } from '../sending/call/prepare.ts'
import { checkMail } from '../sending/mail-route.ts'
import { chooseProviders } from './routing.ts'

/** Who asks for a mail, and by which API. `warnings`, `raw` and `returnPath` come from a gateway. */
export interface Origin
  extends Pick<Draft, 'caller' | 'requestId' | 'trace' | 'via' | 'warnings'>,
    Pick<Mail, 'raw' | 'returnPath'> {}

/** Renders and checks a send. Throws `InvalidInput`, or `Forbidden` for a sender that is not the caller's. */
export type Compose = (request: SendRequest, origin: Origin) => Draft

const invalid = (path: string, message: string, code?: string) => new InvalidInput([{ path, message }], code)

export function renderWithinLimits(
  templates: Templates,
  name: string,
  data = {},
  locale?: string,
  subject?: string,
): Rendered {
  const rendered = templates.render(name, data, locale, subject)
  if (exceedsBytes(rendered.html, LIMITS.htmlBytes)) {
    throw invalid('data', `makes more than ${LIMITS.htmlBytes / MB} MB of HTML`)
  }
  if (exceedsBytes(rendered.text, LIMITS.textBytes)) {
    throw invalid('data', `makes more than ${LIMITS.textBytes / MB} MB of text`)
  }
  return rendered
}

function contentOf(templates: Templates, request: SendRequest): Partial<Rendered> & { subject: string } {
  const { template, subject, html, text } = request
  if (template === undefined) {
    if (request.data) throw invalid('template', 'is required when there is data; html and text are sent as they are')
    if (!html && !text) throw invalid('template', 'is required, unless you give a subject with html or text')
    if (!subject) throw invalid('subject', 'is required when there is no template')
    return { subject, html: html || undefined, text: text || undefined }
  }
  if (html || text) throw invalid(html ? 'html' : 'text', 'cannot be given together with a template')
  const rendered = renderWithinLimits(templates, template, request.data, request.locale, subject)
  if (!rendered.subject) throw invalid('subject', `is required, since the template "${template}" gives none`)
  if (rendered.subject.length > LIMITS.subjectChars) {
    throw invalid('data', `makes a subject of more than ${LIMITS.subjectChars} characters`)
  }
  return rendered
}

/** Drops each address that `seen` already holds. */
const distinct = (list: Address[] = [], seen = new Set<string>()) =>
  list.filter(({ email }) => !seen.has(addressKey(email)) && seen.add(addressKey(email)))

function checkTimes({ sendAt, expiresAt }: SendRequest, now: number) {
  if (expiresAt === undefined) return
  if (expiresAt <= now) throw invalid('expiresAt', 'has passed already')
  if (sendAt !== undefined && expiresAt <= sendAt) throw invalid('expiresAt', 'must be later than sendAt')
}

/** Returns the warnings of the first provider that can carry the mail. Throws if none can. */
function checkProviders(providers: Provider[], mail: Mail, template?: string): string[] {
  const refusals = []
  for (const provider of providers) {
    const findings = checkMail(provider, mail)
    const refused = findings.filter(({ level }) => level === 'refuse')
    if (!refused.length) return warningsOf(findings, template)
    refusals.push(...refused.map(({ path, message }) => ({ path, message })))
  }
  throw new InvalidInput(refusals, 'unsupported')
}

const MAX_WARNINGS = 50

/** Every mail of a request may carry the same warnings, and each is stored and logged, so their number is limited. */
function limited(warnings: string[]): string[] | undefined {
  if (warnings.length <= MAX_WARNINGS) return warnings.length ? warnings : undefined
  return [...warnings.slice(0, MAX_WARNINGS - 1), `${warnings.length - MAX_WARNINGS + 1} more warnings are left out`]
}

const emails = (list: Address[]) => (list.length ? list.map(({ email }) => email) : undefined)

export function createCompose(options: {
  templates: Templates
  providers: Provider[]
  providersByCaller?: Map<string, string[]>
  from: Address
  /** The envelope sender of a mail that brings none. It is stored with the mail, so that a repeat has the same one. */
  returnPath?: string
  clock: Clock
  allowedSenders?: SafeguardSettings['allowedSenders']
}): Compose {
  const { templates, providers, clock } = options
  const order = providers.map(({ name }) => name)

  return (request, { caller, requestId, trace, via, raw, returnPath, warnings: gatewayWarnings = [] }) => {
    const from = request.from ?? options.from
    const senders = options.allowedSenders?.get(caller)
    if (senders && !isAllowed(senders, addressKey(from.email))) {
      const whose = request.from ? from.email : `the default sender, ${from.email}`
      throw new Forbidden(
        'sender_not_allowed',
        `${caller} may not send from ${whose}, only from ${senders.join(', ')} (ALLOWED_SENDERS).`,
      )
    }
    if (senders && returnPath && !isAllowed(senders, addressKey(returnPath))) {
      throw new Forbidden(
        'sender_not_allowed',
        `${caller} may not use the envelope sender ${returnPath}, only ${senders.join(', ')} (ALLOWED_SENDERS).`,
      )
    }
    const now = clock.now()
    const { template } = request
    const seen = new Set<string>()
    const [to, cc, bcc] = [distinct(request.to, seen), distinct(request.cc, seen), distinct(request.bcc, seen)]
    if (seen.size > LIMITS.recipients) {
      throw invalid('to', `a mail takes ${LIMITS.recipients} recipients over to, cc and bcc, and this has ${seen.size}`)
    }
    checkTimes(request, now)

    const { subject, html, text, attachments: images = [], warnings: dataWarnings = [] } = contentOf(templates, request)
    const files = (request.attachments ?? []).map(toAttachment)
    const mail: Mail = {
      id: newId('mail', now),
      createdAt: now,
      from,
      to,
      cc,
      bcc,
      replyTo: distinct(request.replyTo),
      subject,
      html,
      text,
      headers: request.headers ?? {},
      tags: request.tags ?? {},
      attachments: [...files.map(({ attachment }) => attachment), ...images],
      raw,
      returnPath: returnPath ?? options.returnPath,
      format: MAIL_FORMAT,
    }

    const info = template === undefined ? undefined : templates.get(template)
    const named = { send: request.providers, template: info, caller: options.providersByCaller?.get(caller) }
    const chosen = (named.send ?? info?.providers ?? named.caller) && chooseProviders(named, order)
    const warnings = checkProviders(
      chosen?.map((name) => providers[order.indexOf(name)] as Provider) ?? providers,
      mail,
      template,
    )
    warnings.push(
      ...gatewayWarnings,
      ...dataWarnings,
      ...files.flatMap((file, index) => file.warnings.map((text) => `attachments.${index}: ${text}`)),
    )
    if (html && exceedsBytes(html, LIMITS.clipWarningBytes)) {
      warnings.push(`html: is over ${LIMITS.clipWarningBytes / KB} KB, and Gmail clips a mail at about 102 KB`)
    }

    return {
      id: mail.id,
      kind: 'mail',
      caller,
      requestId,
      trace,
      via,
      createdAt: now,
      priority: request.priority ?? info?.priority ?? 'normal',
      providers: chosen,
      sendAt: request.sendAt,
      expiresAt: request.expiresAt,
      from: mail.from.email,
      to: emails(to) ?? [],
      cc: emails(cc),
      bcc: emails(bcc),
      replyTo: emails(mail.replyTo),
      subject,
      template,
      tags: request.tags,
      warnings: limited(warnings),
      solo: mail.attachments.length ? true : undefined,
      payload: mail,
      fixedText: template ? templates.fixedText?.(template) : undefined,
    }
  }
}
