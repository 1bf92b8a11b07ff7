// Compares two versions of the templates folder, template by template and mail by mail.
import { isDeepStrictEqual } from 'node:util'
import { type Address, formatAddress } from '../../message/mail.ts'
import type { CompiledTemplate } from '../../templates/bundle.ts'
import type { TemplateInfo } from '../../templates/contract.ts'
import { type Data, member } from '../../templates/rendering/data-path.ts'
import { describeError } from '../../templates/template-error.ts'
import { type Break, breaksOf } from './breaking.ts'
import type { ShownMail, Version } from './version.ts'
import { changedWords, type WordChange } from './words.ts'

/** One sample in one locale and brand. `before` or `after` is `undefined` where that version cannot make the mail. */
export interface MailDiff {
  sample: string
  locale: string
  /** This is `undefined` for the default brand. */
  brand?: string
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

function changedInBrand(name: string, before: Version, after: Version, brand?: string) {
  const [was, is] = [before.info(name, brand), after.info(name, brand)]
  const samples = union(Object.keys(is?.samples ?? {}), Object.keys(was?.samples ?? {}))
  return samples.flatMap((sample) =>
    union(is?.locales, was?.locales).flatMap((locale): MailDiff[] => {
      // A sample that only one version has is rendered by both, so that renaming it hides no change.
      const [oldData, newData] = [member(was?.samples, sample), member(is?.samples, sample)]
      const old = was && before.render(name, (oldData ?? newData) as Data, locale, brand).mail
      const now = is && after.render(name, (newData ?? oldData) as Data, locale, brand).mail
      if (isDeepStrictEqual(old, now)) return []
      const words = old && now ? changedWords(old, now) : []
      const change = !old ? 'added' : !now ? 'removed' : words.length ? 'words' : 'look'
      return [{ sample, locale, brand, change, words, before: old, after: now }]
    }),
  )
}

/** A new brand is shown by one mail of each template. A brand that is gone is reported once, for the folder. */
const changedMails = (name: string, before: Version, after: Version): MailDiff[] => [
  ...changedInBrand(name, before, after),
  ...[...after.brands.keys()].flatMap((brand) =>
    changedInBrand(name, before, after, brand).slice(0, before.brands.has(brand) ? undefined : 1),
  ),
]

const showOption = (value: unknown) =>
  [value ?? 'not set']
    .flat()
    .map((each) => (typeof each === 'object' ? formatAddress(each as Address) : each))
    .join()

/** Describes each of `options` that differs, as the end of a sentence. */
const changedOptions = <Holder>(was: Holder, is: Holder, options: (keyof Holder & string)[]) =>
  options
    .filter((option) => !isDeepStrictEqual(was[option], is[option]))
    .map((option) => `"${option}" is now ${showOption(is[option])}, and was ${showOption(was[option])}.`)

/** Describes the changes that no rendered mail shows by itself. */
function notesOn(was: TemplateInfo, is: TemplateInfo): string[] {
  const listChanges = (noun: string, old: string[], now: string[]) => [
    ...now.filter((each) => !old.includes(each)).map((each) => `The ${noun} "${each}" is new.`),
    ...old.filter((each) => !now.includes(each)).map((each) => `The ${noun} "${each}" is gone.`),
  ]
  const edited = Object.keys(was.samples).filter(
    (name) => name in is.samples && !isDeepStrictEqual(was.samples[name], is.samples[name]),
  )
  return [
    ...listChanges('locale', was.locales, is.locales),
    ...listChanges('sample', Object.keys(was.samples), Object.keys(is.samples)),
    ...edited.map((name) => `The data of the sample "${name}" changed.`),
    ...(isDeepStrictEqual(was.schema, is.schema) ? [] : ['The schema changed.']),
    ...changedOptions(was, is, ['priority', 'providers', 'topic', 'from', 'replyTo', 'secret', 'repliesToSupport']),
    ...(is.topic && !was.topic ? ['With a topic, a send to more than one recipient is refused.'] : []),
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
  const mails = changedMails(name, before, after)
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

/** Describes the brands that are new, and the changes to a brand that its mails need not show. */
const notesOnBrands = (before: Version, after: Version): string[] =>
  [...after.brands].flatMap(([id, is]) => {
    const was = before.brands.get(id)
    if (!was) return `The brand "${id}" is new.`
    const changes = changedOptions(was, is, ['from', 'replyTo', 'providers', 'locale', 'manageUrl'])
    return changes.map((change) => `For the brand "${id}", ${change}`)
  })

/** Compares the brands, and the errors in shared files such as `filters.js` and the translations. */
function compareFolder(before: Version, after: Version): TemplateDiff {
  const [old = [], now = []] = [before, after].map(({ errors }) => errors.filter(({ template }) => !template))
  const isIn = (errors: typeof old, { file, cause }: (typeof old)[number]) =>
    errors.some((each) => each.file === file && each.cause === cause)
  const added = now.filter((error) => error.isFatal || !isIn(old, error))
  const fixed = old.filter((error) => !isIn(now, error))
  const gone = [...before.brands.keys()].filter((id) => !after.brands.has(id) && !now.some(({ brand }) => brand === id))
  return {
    name: null,
    status: added.length ? 'broken' : fixed.length ? 'fixed' : 'changed',
    breaking: [
      ...added.map((error): Break => ({ kind: 'broken', message: describeError(error) })),
      ...gone.map(
        (id): Break => ({ kind: 'removed', message: `The brand "${id}" is gone, so a send that names it now fails.` }),
      ),
    ],
    notes: [
      ...fixed.map((error) => `A file could not be read before. ${describeError(error)}`),
      ...notesOnBrands(before, after),
    ],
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
