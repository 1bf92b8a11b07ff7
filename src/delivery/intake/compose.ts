// Turns a checked request into the draft of a mail. Every API and Stripe's mail pass through here.
import type { Clock } from '../../base/environment.ts'
import { exceedsBytes, KB, LIMITS, MB } from '../../base/limits.ts'
import { addressKey } from '../../message/address.ts'
import { newId } from '../../message/id.ts'
import type { Job } from '../../message/job.ts'
import { type Address, MAIL_FORMAT, type Mail } from '../../message/mail.ts'
import { toAttachment } from '../../message/request/attachment.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { SendRequest } from '../../message/request/send-request.ts'
import type { Provider } from '../../providers/contract.ts'
import type { Rendered, RenderOptions, Templates } from '../../templates/contract.ts'
import type { Draft } from '../record/repository.ts'
import { newPlaceholder, type UnsubscribeLinks } from '../record/unsubscribe-links.ts'
import type { SafeguardSettings } from '../safeguards/contract.ts'
import { warningsOf } from '../sending/call/prepare.ts'
import { checkMail } from '../sending/mail-route.ts'
import { type CallerBrands, chooseBrand } from './brand.ts'
import { chooseProviders } from './routing.ts'
import { checkSender, type SenderDefaults, senderOf } from './sender.ts'
import { unsubscribeUrl, withLink, withUnsubscribeHeaders } from './topic.ts'

/** Who asks for a mail, and by which API. `warnings`, `raw` and `returnPath` come from a gateway. */
export interface Origin
  extends Pick<Draft, 'caller' | 'requestId' | 'trace' | 'via' | 'warnings'>,
    Pick<Mail, 'raw' | 'returnPath'> {
  /** The stored mail whose content this send repeats. */
  resendOf?: { job: Job; mail: Mail }
}

/** Renders and checks a send. Throws `InvalidInput`, or `Forbidden` for a sender or brand that is not the caller's. */
export type Compose = (request: SendRequest, origin: Origin) => Draft

const invalid = (path: string, message: string, code?: string) => new InvalidInput([{ path, message }], code)

export function renderWithinLimits(
  templates: Templates,
  name: string,
  data = {},
  locale?: string,
  subject?: string,
  options?: RenderOptions,
): Rendered {
  const rendered = templates.render(name, data, locale, subject, options)
  if (exceedsBytes(rendered.html, LIMITS.htmlBytes)) {
    throw invalid('data', `makes more than ${LIMITS.htmlBytes / MB} MB of HTML`)
  }
  if (exceedsBytes(rendered.text, LIMITS.textBytes)) {
    throw invalid('data', `makes more than ${LIMITS.textBytes / MB} MB of text`)
  }
  return rendered
}

function contentOf(
  templates: Templates,
  request: SendRequest,
  options: RenderOptions,
): Partial<Rendered> & { subject: string } {
  const { template, subject, html, text } = request
  if (template === undefined) {
    if (request.data) throw invalid('template', 'is required when there is data; html and text are sent as they are')
    if (!html && !text) throw invalid('template', 'is required, unless you give a subject with html or text')
    if (!subject) throw invalid('subject', 'is required when there is no template')
    const link = options.unsubscribeUrl
    if (link) return { subject, html: withLink('html', html, link), text: withLink('text', text, link) }
    return { subject, html: html || undefined, text: text || undefined }
  }
  if (html || text) throw invalid(html ? 'html' : 'text', 'cannot be given together with a template')
  const rendered = renderWithinLimits(templates, template, request.data, request.locale, subject, options)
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

function recipientsOf(request: SendRequest) {
  const seen = new Set<string>()
  const [to, cc, bcc] = [distinct(request.to, seen), distinct(request.cc, seen), distinct(request.bcc, seen)]
  if (seen.size <= LIMITS.recipients) return { to, cc, bcc, count: seen.size }
  throw invalid('to', `a mail takes ${LIMITS.recipients} recipients over to, cc and bcc, and this has ${seen.size}`)
}

const CLIPPED = `html: is over ${LIMITS.clipWarningBytes / KB} KB, and Gmail clips a mail at about 102 KB`

export interface ComposeOptions extends SenderDefaults {
  templates: Templates
  clock: Clock
  /** The providers of `EMAIL_PROVIDER`, in order. */
  providers: Provider[]
  /** The other providers that can send, which a brand or a caller may name. */
  accounts?: Provider[]
  providersByCaller?: Map<string, string[]>
  /** The envelope sender of a mail that brings none. It is stored with the mail, so that a repeat has the same one. */
  returnPath?: string
  allowedSenders?: SafeguardSettings['allowedSenders']
  callerBrands?: CallerBrands
  /** Without them, a mail with a topic is refused. */
  links?: Pick<UnsubscribeLinks, 'urlOf'>
}

export function createCompose(options: ComposeOptions): Compose {
  const { templates, providers, accounts = [], clock, callerBrands } = options
  const order = providers.map(({ name }) => name)
  const byName = new Map([...providers, ...accounts].map((provider) => [provider.name, provider]))

  return function compose(request, origin) {
    const { caller, returnPath, resendOf } = origin
    const now = clock.now()
    const info = request.template === undefined ? undefined : templates.get(request.template)
    const isBranded = request.brand !== undefined || callerBrands?.has(caller)
    const brand = isBranded ? chooseBrand(templates, callerBrands, caller, request.brand) : undefined
    const { from, replyTo } = senderOf(request, info, brand, options)
    const allowedSenders = options.allowedSenders?.get(caller)
    if (allowedSenders)
      checkSender(caller, allowedSenders, from, Boolean(request.from), resendOf ? undefined : returnPath)
    const { to, cc, bcc, count } = recipientsOf(request)
    checkTimes(request, now)

    const topic = request.topic ?? info?.topic
    // Content that is sent again has the first mail's token in it, which then serves as the placeholder.
    const unsubscribeToken = topic && (resendOf?.mail.unsubscribeToken ?? newPlaceholder())
    const link = unsubscribeToken && unsubscribeUrl(options.links, unsubscribeToken, count)
    const content = contentOf(templates, request, { brand: brand?.id, unsubscribeUrl: link })
    const files = (request.attachments ?? []).map(toAttachment)
    const mail: Mail = {
      id: newId('mail', now),
      createdAt: now,
      from,
      to,
      cc,
      bcc,
      replyTo: distinct(replyTo),
      subject: content.subject,
      html: content.html,
      text: content.text,
      headers: link ? withUnsubscribeHeaders(request.headers ?? {}, link) : (request.headers ?? {}),
      tags: request.tags ?? {},
      attachments: [...files.map(({ attachment }) => attachment), ...(content.attachments ?? [])],
      raw: origin.raw,
      returnPath: returnPath ?? options.returnPath,
      unsubscribeToken,
      format: MAIL_FORMAT,
    }

    const template = request.template ?? resendOf?.job.template
    const callerProviders = options.providersByCaller?.get(caller)
    const own = brand?.providers ?? callerProviders
    // A brand or caller that has changed its account since the first mail sends the copy by the new one.
    const hasMoved =
      resendOf &&
      own &&
      request.providers?.every((name) => ![...order, ...own, ...(callerProviders ?? [])].includes(name))
    const named = { send: hasMoved ? undefined : request.providers, template: info, brand, caller: callerProviders }
    const isRouted = named.send ?? info?.providers ?? brand?.providers ?? named.caller
    const chosen = isRouted && chooseProviders(named, order, [...byName.keys()])
    const warnings = [
      ...checkProviders(chosen?.flatMap((name) => byName.get(name) ?? []) ?? providers, mail, template),
      ...(origin.warnings ?? []),
      ...(content.warnings ?? []),
      ...files.flatMap((file, index) => file.warnings.map((text) => `attachments.${index}: ${text}`)),
      ...(mail.html && exceedsBytes(mail.html, LIMITS.clipWarningBytes) ? [CLIPPED] : []),
    ]

    return {
      id: mail.id,
      kind: 'mail',
      caller,
      requestId: origin.requestId,
      trace: origin.trace,
      via: origin.via,
      createdAt: now,
      priority: request.priority ?? info?.priority ?? 'normal',
      providers: chosen,
      sendAt: request.sendAt,
      expiresAt: request.expiresAt,
      from: from.email,
      to: emails(to) ?? [],
      cc: emails(cc),
      bcc: emails(bcc),
      replyTo: emails(mail.replyTo),
      subject: mail.subject,
      template,
      tags: request.tags,
      topic,
      brand: brand?.id,
      locale: topic && request.locale,
      resendOf: resendOf?.job.id,
      warnings: limited(warnings),
      solo: mail.attachments.length ? true : undefined,
      payload: mail,
      fixedText: template ? templates.fixedText?.(template, brand?.id) : undefined,
    }
  }
}
