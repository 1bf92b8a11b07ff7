// Describes the differences for a terminal or a CI log.
import { counted } from '../output.ts'
import type { MailDiff, TemplateDiff } from './compare.ts'
import type { WordChange } from './words.ts'

const MAX_CHANGES = 10
const MAX_CHARS = 200
const KINDS = { look: 'only the look changed', added: 'a new mail', removed: 'no longer made' }

export const FOLDER_TITLE = 'Shared files'

const clip = (text: string) => (text.length > MAX_CHARS ? `${text.slice(0, MAX_CHARS).toWellFormed()}…` : text)

/** Writes a change as `git diff --word-diff` does. */
const marked = ({ before, removed, added, after }: WordChange) =>
  [before, `${removed && `[-${clip(removed)}-]`}${added && `{+${clip(added)}+}`}`, after].filter(Boolean).join(' ')

/** Names some mails briefly, by putting together the samples that changed in the same locales. */
function samplesOf(mails: MailDiff[]): string {
  const samples = new Map<string, string[]>()
  for (const sample of new Set(mails.map((mail) => mail.sample))) {
    const locales = [...new Set(mails.filter((mail) => mail.sample === sample).map(({ locale }) => locale))].join(' ')
    samples.set(locales, [...(samples.get(locales) ?? []), `"${sample}"`])
  }
  return [...samples].map(([locales, names]) => `${names.join(', ')} in ${locales}`).join('; ')
}

const namesOf = (mails: MailDiff[]): string =>
  [...new Set(mails.map(({ brand }) => brand))]
    .map((brand) => (brand ? `as ${brand}: ` : '') + samplesOf(mails.filter((mail) => mail.brand === brand)))
    .join('; ')

/** One edit shows in many samples and locales, and is listed once with all of them. */
function changeLines(mails: MailDiff[]): string[] {
  const groups = new Map<string, { line: string; mails: MailDiff[] }>()
  function add(key: string, line: string, mail: MailDiff) {
    groups.set(key, { line: groups.get(key)?.line ?? line, mails: [...(groups.get(key)?.mails ?? []), mail] })
  }
  for (const mail of mails) {
    if (mail.change !== 'words') add(mail.change, KINDS[mail.change], mail)
    for (const each of mail.words)
      add([each.part, each.removed, each.added].join('\n'), `${each.part}: ${marked(each)}`, mail)
  }
  const lines = [...groups.values()].map((group) => `${group.line}  (${namesOf(group.mails)})`)
  const rest = lines.length - MAX_CHANGES
  return rest > 1 ? [...lines.slice(0, MAX_CHANGES), `and ${rest} more changes, which --html and --json show`] : lines
}

export function totalsOf(diffs: TemplateDiff[], since: string): string {
  if (!diffs.length) return `No mail has changed since ${since}.`
  const mails = diffs.reduce((sum, diff) => sum + diff.mails.length, 0)
  const breaks = new Set(
    diffs.flatMap(({ name, breaking }) =>
      breaking.map(({ kind, message }) => (kind === 'broken' ? message : name + message)),
    ),
  )
  const templates = counted(diffs.filter(({ name }) => name).length, 'template')
  const verdict = breaks.size
    ? `${counted(breaks.size, 'change')} would break a caller.`
    : 'Nothing would break a caller.'
  return `${templates} and ${counted(mails, 'mail')} changed since ${since}. ${verdict}`
}

/** Templates with the same description, as after an edit to the layout, share one entry. */
export function summaryLines(diffs: TemplateDiff[]): string[] {
  const entries = new Map<string, string[]>()
  for (const { name, status, breaking, notes, mails } of diffs) {
    const lines = [
      ...breaking.map(({ message }) => `BREAKING  ${message}`),
      ...notes,
      ...(status === 'removed' ? [] : changeLines(mails)),
    ]
    const description = [status, ...lines].join('\n  ')
    entries.set(description, [...(entries.get(description) ?? []), name ?? FOLDER_TITLE])
  }
  return [...entries].map(([description, names]) => `${names.join(', ')}: ${description}\n`)
}
