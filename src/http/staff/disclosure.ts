// Decides what each role sees of a job. Every route and page that shows a message or its content goes through here.
import type { Opened } from '../../delivery/record/repository.ts'
import { type Job, recipientsOf } from '../../message/job.ts'
import type { Mail } from '../../message/mail.ts'
import type { MessageView } from '../../message/view.ts'
import type { Caller, Services } from '../context.ts'
import { recordView } from './audit.ts'
import { notForRole } from './roles.ts'
import { cutLinks, MASK, maskCodes, maskProviderWords } from './secrets.ts'

/** A job is secret unless it is a mail whose template says `"secret": false`. */
export const isSecret = ({ templates }: Services, { kind, template }: Job): boolean =>
  kind !== 'mail' || template === undefined || templates.get(template)?.secret !== false

/** Whether the job exists for this key. Support reaches only mail, since a callback's payload holds a subject. */
export function mayReach({ name, role }: Caller, job: Job): boolean {
  if (role === undefined) return job.caller === name
  return role === 'admin' || (role === 'support' && job.kind === 'mail')
}

export const mayReadContent = (services: Services, { role }: Caller, job: Job): boolean =>
  role === 'admin' || (role === 'support' && !isSecret(services, job))

/** A provider's words where the mail that they are about is not at hand. They may hold an address, so a monitor gets none. */
export function providerWordsFor({ role }: Caller, words: string, knownAddresses?: string[]): string | undefined {
  if (role === 'admin') return words
  return role === 'support' ? maskProviderWords(words, knownAddresses) : undefined
}

/** How each kind of text in a message is hidden. */
interface Hiding {
  subject(text: string): string
  providerWords(text: string): string
  /** Tags' values and warnings hold the sender's data, in which a secret may look like any word. */
  data(text: string): string
}

const LINKS_ONLY: Hiding = { subject: cutLinks, providerWords: cutLinks, data: cutLinks }

const allOf = (job: Job): Hiding => ({
  subject: (text) => maskCodes(text),
  providerWords: (text) => maskProviderWords(text, [...recipientsOf(job), job.from ?? '']),
  data: () => MASK,
})

const hideTags = (tags: Record<string, string>, hide: Hiding) =>
  Object.fromEntries(Object.entries(tags).map(([name, value]) => [hide.subject(name), hide.data(value)]))

function hideInView(view: MessageView, hide: Hiding): MessageView {
  const error = (found: MessageView['error']) => found && { ...found, message: hide.providerWords(found.message) }
  const withDetail = <Row extends { detail: string | null }>(row: Row) => ({
    ...row,
    detail: row.detail && hide.providerWords(row.detail),
  })
  return {
    ...view,
    subject: view.subject && hide.subject(view.subject),
    tags: hideTags(view.tags, hide),
    warnings: view.warnings.map(hide.data),
    error: error(view.error),
    attempts: view.attempts.map((attempt) => ({ ...attempt, error: error(attempt.error) })),
    recipients: view.recipients.map(withDetail),
    events: view.events.map(withDetail),
  }
}

/** How a job's texts are hidden from this key, or `undefined` if it sees them whole. */
function hidingFor(services: Services, { role }: Caller, job: Job): Hiding | undefined {
  if (role === undefined || role === 'admin') return undefined
  return isSecret(services, job) ? allOf(job) : LINKS_ONLY
}

export function warningsFor(services: Services, caller: Caller, job: Job, warnings: string[]): string[] {
  const hide = hidingFor(services, caller, job)
  return hide ? warnings.map(hide.data) : warnings
}

/** The message as this key may see it. The key must be one that reaches the job. */
export async function viewFor(services: Services, caller: Caller, job: Job): Promise<MessageView> {
  const view = await services.repository.view(job)
  const hide = hidingFor(services, caller, job)
  return hide ? hideInView(view, hide) : view
}

/** The mail's reply-to addresses as this key may see them. One may hold a token that lets a reply act as the recipient. */
export const replyToFor = ({ role }: Caller, job: Job): string[] =>
  role === undefined || role === 'admin' ? (job.replyTo ?? []) : []

/** The fields are named one by one, so that a new field of `Mail` stays hidden until someone has thought about it. */
async function withoutLinks(mail: Mail): Promise<Mail> {
  const { cutHtmlLinks } = await import('./html-links.ts')
  const { id, createdAt, from, to, cc, bcc } = mail
  return {
    ...{ id, createdAt, from, to, cc, bcc },
    subject: cutLinks(mail.subject),
    html: mail.html && cutHtmlLinks(mail.html),
    text: mail.text && cutLinks(mail.text),
    tags: hideTags(mail.tags, LINKS_ONLY),
    replyTo: [],
    headers: {},
    attachments: [],
  }
}

/** Opens a job's content as this key may see it, and records that in the audit log. Throws a 403 if it may see none. */
export async function contentFor(services: Services, caller: Caller, job: Job): Promise<Opened<Mail>> {
  if (!mayReadContent(services, caller, job)) {
    throw notForRole(
      'Only an admin may read this mail, since it may hold a code or a sign-in link. A template whose mail holds neither can say "secret": false in its template.json.',
    )
  }
  const [opened = { ok: false, reason: 'its content is no longer stored' }] = await services.repository.open<Mail>([
    job,
  ])
  if (!opened.ok) return opened
  await recordView(services, caller, job.id)
  return caller.role === 'admin' ? opened : { ok: true, payload: await withoutLinks(opened.payload) }
}
