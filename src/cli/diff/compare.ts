// Compares two versions of the templates folder, template by template and mail by mail.
import { isDeepStrictEqual } from 'node:util'
import type { CompiledTemplate } from '../../templates/bundle.ts'
import type { TemplateInfo } from '../../templates/contract.ts'
import { type Data, member } from '../../templates/rendering/data-path.ts'
import { describeError } from '../../templates/template-error.ts'
import { type Break, breaksOf } from './breaking.ts'
import type { ShownMail, Version } from './version.ts'
import { changedWords, type WordChange } from './words.ts'

/** One sample in one locale. `before` or `after` is `undefined` where that version cannot make the mail. */
export interface MailDiff {
  sample: string
  locale: string
  change: 'words' | 'look' | 'added' | 'removed'
  words: WordChange[]
  before?: ShownMail
  after?: ShownMail
}

export interface TemplateDiff {
  /** `null` stands for the folder itself, whose own errors belong to no template. */
  name: string | null
  status: 'added' | 'removed' | 'changed' | 'broken' | 'fixed'
  breaking: Break[]
  notes: string[]
  mails: MailDiff[]
}

const union = <Item>(first: Item[] = [], second: Item[] = []) => [...new Set([...first, ...second])]

function changedMails(
  name: string,
  was: TemplateInfo | undefined,
  is: TemplateInfo | undefined,
  before: Version,
  after: Version,
) {
  const samples = union(Object.keys(is?.samples ?? {}), Object.keys(was?.samples ?? {}))
  return samples.flatMap((sample) =>
    union(is?.locales, was?.locales).flatMap((locale): MailDiff[] => {
      // A sample that only one version has is rendered by both, so that renaming it hides no change.
      const [oldData, newData] = [member(was?.samples, sample), member(is?.samples, sample)]
      const old = was && before.render(name, (oldData ?? newData) as Data, locale).mail
      const now = is && after.render(name, (newData ?? oldData) as Data, locale).mail
      if (isDeepStrictEqual(old, now)) return []
      const words = old && now ? changedWords(old, now) : []
      const change = !old ? 'added' : !now ? 'removed' : words.length ? 'words' : 'look'
      return [{ sample, locale, change, words, before: old, after: now }]
    }),
  )
}

/** Describes the changes that no rendered mail shows by itself. */
function notesOn(was: TemplateInfo, is: TemplateInfo): string[] {
  const listChanges = (noun: string, old: string[], now: string[]) => [
    ...now.filter((each) => !old.includes(each)).map((each) => `The ${noun} "${each}" is new.`),
    ...old.filter((each) => !now.includes(each)).map((each) => `The ${noun} "${each}" is gone.`),
  ]
  const edited = Object.keys(was.samples).filter(
    (name) => name in is.samples && !isDeepStrictEqual(was.samples[name], is.samples[name]),
  )
  const options = (['priority', 'providers'] as const).filter((option) => !isDeepStrictEqual(was[option], is[option]))
  return [
    ...listChanges('locale', was.locales, is.locales),
    ...listChanges('sample', Object.keys(was.samples), Object.keys(is.samples)),
    ...edited.map((name) => `The data of the sample "${name}" changed.`),
    ...(isDeepStrictEqual(was.schema, is.schema) ? [] : ['The schema changed.']),
    ...options.map((option) => `"${option}" is now ${is[option] ?? 'not set'}, and was ${was[option] ?? 'not set'}.`),
  ]
}

/** Finds a new template that makes the same mail as a removed one. */
function renamedTo({ info }: CompiledTemplate, before: Version, after: Version): string | undefined {
  const [[data = {}], [locale = '']] = [Object.values(info.samples), info.locales]
  const old = before.render(info.name, data, locale).mail
  const isSame = (name: string) => old && after.render(name, data, locale).mail?.text === old.text
  return [...after.templates.keys()].find((name) => !before.templates.has(name) && isSame(name))
}

function compareTemplate(name: string, before: Version, after: Version): TemplateDiff {
  const [was, is] = [before.templates.get(name), after.templates.get(name)]
  const [oldError, error] = [before, after].map(({ errors }) => errors.find(({ template }) => template === name))
  const diff: TemplateDiff = { name, status: 'changed', breaking: [], notes: [], mails: [] }

  if (error) {
    if (oldError?.cause === error.cause && !error.isFatal) return diff
    // A new file that does not compile has no callers yet, so it harms them only if it stops the service from starting.
    const message = describeError(error)
    const breaks = error.isFatal || (was && !oldError)
    return {
      ...diff,
      status: 'broken',
      ...(breaks ? { breaking: [{ kind: 'broken', message }] } : { notes: [message] }),
    }
  }
  const mails = changedMails(name, was?.info, is?.info, before, after)
  if (was && is) {
    return {
      ...diff,
      status: oldError ? 'fixed' : 'changed',
      breaking: breaksOf(was, is, before, after),
      notes: notesOn(was.info, is.info),
      mails,
    }
  }
  if (!was)
    return {
      ...diff,
      status: oldError ? 'fixed' : 'added',
      notes: oldError && is ? [`It did not compile before. ${describeError(oldError)}`] : [],
      mails,
    }
  const twin = renamedTo(was, before, after)
  const message = `A send that names it now fails.${twin ? ` It seems to have been renamed to "${twin}".` : ''}`
  return { ...diff, status: 'removed', breaking: [{ kind: 'removed', message }], mails }
}

/** Compares the errors in shared files, such as `filters.js` and the translations. */
function compareFolder(before: Version, after: Version): TemplateDiff {
  const [old = [], now = []] = [before, after].map(({ errors }) => errors.filter(({ template }) => !template))
  const isIn = (errors: typeof old, { file, cause }: (typeof old)[number]) =>
    errors.some((each) => each.file === file && each.cause === cause)
  const added = now.filter((error) => error.isFatal || !isIn(old, error))
  const fixed = old.filter((error) => !isIn(now, error))
  return {
    name: null,
    status: added.length ? 'broken' : 'fixed',
    breaking: added.map((error) => ({ kind: 'broken', message: describeError(error) })),
    notes: fixed.map((error) => `A file could not be read before. ${describeError(error)}`),
    mails: [],
  }
}

/** Lists only what changed, with the breaking changes first. */
export function compareVersions(before: Version, after: Version): TemplateDiff[] {
  const namesIn = ({ templates, errors }: Version) => [
    ...templates.keys(),
    ...errors.flatMap(({ template }) => template ?? []),
  ]
  const names = union(namesIn(before), namesIn(after)).sort()
  return [compareFolder(before, after), ...names.map((name) => compareTemplate(name, before, after))]
    .filter(({ breaking, notes, mails }) => breaking.length || notes.length || mails.length)
    .sort((a, b) => Math.sign(b.breaking.length) - Math.sign(a.breaking.length))
}
