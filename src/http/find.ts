// Lists and searches messages, for the API and the dashboard.
import type { Kind } from '../message/id.ts'
import type { Job } from '../message/job.ts'
import { InvalidInput } from '../message/request/invalid-input.ts'
import { fromUuid } from '../message/uuid.ts'
import { callerNames } from '../settings/access.ts'
import type { JobFilter, Paging, Store } from '../store/contract.ts'
import type { Caller, Services } from './context.ts'
import { Problem } from './problem.ts'
import { pageOf } from './queries.ts'
import { notForRole } from './staff/roles.ts'

export type MessageQuery = Omit<JobFilter, 'kind'> & Paging & { kind?: Kind; q?: string }

export interface Found {
  jobs: Job[]
  /** The cursor of the next page, or `null` at the end. */
  next: string | null
  /** Whether the search stopped before the page was full. It goes on from `next`. */
  cutShort: boolean
  /** The filter that was used, in the spelling that the stored mail has. */
  filter: JobFilter
}

/** This many of the latest jobs are read to learn how a tag or a topic is spelt. */
const LATEST = 200

const fold = (text: string) => text.trim().toLowerCase()

/** Keeps a key of `API_KEYS` to its own jobs. Staff see every caller's. */
export function keptToCaller<Filter extends JobFilter>({ name, role }: Caller, filter: Filter): Filter {
  if (role) return filter
  if ((filter.caller ?? name) === name) return { ...filter, caller: name }
  throw new Problem(403, 'admin_only', "Only ADMIN_KEY can name another caller's messages.")
}

/** The known name that `typed` means. A name that is no longer known is searched for as it was typed. */
export const spelt = (typed: string | undefined, names: string[]) =>
  typed && (names.find((name) => name === typed) ?? names.find((name) => fold(name) === fold(typed)) ?? typed.trim())

const inEachCase = (text: string) => [text.trim(), fold(text), text.trim().toUpperCase()]

/** The ways in which a typed tag may be stored: as these jobs spell it, or with its name and value in either case. */
function tagSpellings(typed: string, jobs: Job[]): string[] {
  const seen = jobs.flatMap(({ tags = {} }) => Object.entries(tags))
  const [, name = '', value] = /^([^:]*)(?::(.*))?$/s.exec(typed) ?? []
  const like = (text: string, index: 0 | 1) => seen.map((tag) => tag[index]).filter((each) => fold(each) === fold(text))
  const names = [...new Set([...like(name, 0), ...inEachCase(name)])]
  if (value === undefined) return names
  const values = [...new Set([...like(value, 1), ...inEachCase(value)])]
  return names.flatMap((each) => values.map((text) => `${each}:${text}`))
}

const topicSpellings = (typed: string, jobs: Job[]) => [
  ...jobs.flatMap(({ topic }) => (topic && fold(topic) === fold(typed) ? topic : [])),
  ...inEachCase(typed),
]

/** Tags and topics are registered nowhere, so the store is asked which spelling it has. What was typed comes first. */
async function storedSpelling(store: Store, { kind, caller, ...filter }: JobFilter, field: 'tag' | 'topic') {
  const typed = filter[field]
  const isStored = async (text: string) => (await store.list({ kind, caller, [field]: text }, { limit: 1 })).length > 0
  if (!typed || (await isStored(typed))) return typed
  const latest = await store.list({ kind, caller }, { limit: LATEST })
  for (const spelling of new Set((field === 'tag' ? tagSpellings : topicSpellings)(typed, latest))) {
    if (spelling && spelling !== typed && (await isStored(spelling))) return spelling
  }
  return typed
}

/** Turns what was typed into a filter that this key may use, in which spaces around a value and its case do not matter. */
export async function filterFor({ store, settings, templates }: Services, caller: Caller, typed: JobFilter) {
  const filter = keptToCaller(caller, {
    ...typed,
    caller: spelt(typed.caller, callerNames(settings.access)),
    template:
      typed.template &&
      spelt(
        typed.template,
        templates.list().map(({ name }) => name),
      ),
    brand: typed.brand && spelt(typed.brand, templates.brands?.().map(({ id }) => id) ?? []),
  })
  // Whether a search finds something would tell support a hidden tag's value, one guess at a time.
  if (filter.tag && caller.role && !caller.admin && templates.get(filter.template ?? '')?.secret !== false) {
    throw notForRole(
      'The tags of secret mail are hidden from support. To search by tag, also name a template that is not secret.',
    )
  }
  return {
    ...filter,
    tag: await storedSpelling(store, filter, 'tag'),
    topic: await storedSpelling(store, filter, 'topic'),
  }
}

/** One page of the jobs that match, newest first. They are mail, unless the query names another `kind`. */
export async function findMessages(services: Services, caller: Caller, query: MessageQuery): Promise<Found> {
  const { store } = services
  const { q, limit, cursor, kind = 'mail', ...typed } = query
  const filter = await filterFor(services, caller, { ...typed, kind })
  if (!q) {
    const { data, next } = pageOf(await store.list(filter, { limit: limit + 1, cursor }), limit, ({ id }) => id)
    return { jobs: data, next, cutShort: false, filter }
  }
  if (!store.search)
    throw new InvalidInput(
      [{ path: 'q', message: 'This store cannot search. Give a whole address as to.' }],
      'not_configured',
    )
  // A provider's id may happen to have the form in which Resend's API shows ours.
  const [own] = fromUuid(q) === q ? [] : await store.jobs([fromUuid(q)])
  const { jobs, next = null, cutShort } = await store.search(own?.id ?? q, filter, { limit, cursor })
  return { jobs, next, cutShort, filter }
}
