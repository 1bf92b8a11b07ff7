// Finds mail by a part of an address or by an id. An index for that would slow every send, so this reads what there is:
// the newest jobs first, which settles most searches, and then the index of recipients, which is a tenth of their size.
// Older mail is read for its sender and ids only as the search is continued.
import { yieldToEventLoop } from '../../../base/environment.ts'
import { addressKey } from '../../../message/address.ts'
import { type Job, recipientsOf } from '../../../message/job.ts'
import type { JobFilter, Paging, SearchResult } from '../../contract.ts'
import { type Database, SQLITE } from '../database.ts'
import { toTerm } from '../rows.ts'
import { checksOf, type Range, rangeOf, scan } from './scan.ts'

/** A shorter text would match many ids by chance. */
const MIN_ID_CHARS = 8
/** This sorts right after every `toTerm`. */
const AFTER_RECIPIENTS = 'to;'

/**
 * A search reads jobs for `newestMs` before it turns to the recipients, and ends after `totalMs`. A Worker's clock stands
 * still while it computes, so each step counts as at least `stepMs`.
 */
const BUDGET = { newestMs: 150, totalMs: 750, stepMs: 4, termsPerStep: 40_000 }

interface Search {
  database: Database
  /** The text in lower case. */
  text: string
  /** A LIKE pattern that every match passes. It spares the exact test most rows. */
  pattern: string
  filter: JobFilter
  termsPerStep: number
  /** Lets other work run, and then tells whether the search has taken longer than `ms`. */
  isPast(ms: number): Promise<boolean>
}

/** Uses the longest run of characters that mean nothing to LIKE or JSON. A Durable Object allows a pattern 50 bytes. */
function patternOf(text: string): string {
  const [longest = ''] = text.split(/[^a-z\d@.+-]+/).sort((a, b) => b.length - a.length)
  return `%${longest.slice(0, 40)}%`
}

const byRecipient = (job: Job, text: string) => recipientsOf(job).some((email) => addressKey(email).includes(text))

const byOthers = ({ from, id, providerMessageId }: Job, text: string) =>
  [from, ...(text.length < MIN_ID_CHARS ? [] : [id, providerMessageId])].some((each) =>
    each?.toLowerCase().includes(text),
  )

async function readJobs({ database, filter }: Search, column: string, values: string[]): Promise<Job[]> {
  const checks = checksOf(filter)
  const rows = await database.query<{ doc: string }>(
    `SELECT doc FROM jobs WHERE ${column} ${database.inList} AND id || '' > ? AND id || '' < ?${checks.sql}`,
    [JSON.stringify(values), ...rangeOf(filter), ...checks.params],
  )
  return rows.map(({ doc }): Job => JSON.parse(doc)).sort((a, b) => (a.id < b.id ? 1 : -1))
}

/** Finds the jobs that have exactly this id, ours or a provider's. */
async function findById(search: Search, given: string): Promise<Job[]> {
  const { database, text } = search
  const { query, dialect = SQLITE } = database
  const own = await readJobs(search, 'id', [text])
  if (own.length || !(await query(dialect.providerRefIndex)).length) return own
  // Each reference starts with its provider's name and a colon, so this skips from one provider to the next.
  const references: string[] = []
  for (let after = ''; ; ) {
    const sql = 'SELECT provider_ref AS ref FROM jobs WHERE provider_ref > ? ORDER BY provider_ref LIMIT 1'
    const [row] = await query<{ ref: string }>(sql, [after])
    if (!row) return readJobs(search, 'provider_ref', references)
    const [provider] = row.ref.split(':')
    references.push(`${provider}:${given}`, `${provider}:${text}`)
    after = `${provider};`
  }
}

/** Reads jobs from the end of the range back. `stoppedAt` is `undefined` if it reached the start. */
async function scanJobs(search: Search, range: Range, limit: number, ms: number, matches: (job: Job) => boolean) {
  const { database, filter, pattern } = search
  const { query, dialect = SQLITE } = database
  const jobs: Job[] = []
  for await (const { from, params, order, last } of scan(database, filter, range)) {
    const rows = await query<{ doc: string }>(`SELECT doc FROM ${from} AND doc ${dialect.like} ${order}`, [
      ...params,
      pattern,
    ])
    for (const { doc } of rows) {
      const job: Job = JSON.parse(doc)
      if (!matches(job)) continue
      if (jobs.length === limit) return { jobs, stoppedAt: jobs.at(-1)?.id }
      jobs.push(job)
    }
    if (last && (await search.isPast(ms))) return { jobs, stoppedAt: last }
  }
  return { jobs }
}

/** Returns the ids of the newest jobs in the range with a matching recipient, or `undefined` if that takes over `ms`. */
async function scanRecipients(search: Search, range: Range, limit: number, ms: number): Promise<string[] | undefined> {
  const { database, filter, text, pattern, termsPerStep } = search
  const start = toTerm('')
  const address = `substr(term, ${start.length + 1})`
  const checks = checksOf(filter)
  let ids: string[] = []

  async function collect(terms: string, params: string[]) {
    const rows = await database.query<{ id: string }>(
      `SELECT DISTINCT job_id AS id FROM terms found WHERE ${terms} AND job_id > ? AND job_id < ?
       ${checks.sql && `AND EXISTS (SELECT 1 FROM jobs WHERE id = found.job_id${checks.sql})`} ORDER BY 1 DESC LIMIT ?`,
      // Once the page is full, only a newer job can enter it.
      [...params, ids[limit - 1] ?? range[0], range[1], ...checks.params, limit],
    )
    ids = [...new Set([...ids, ...rows.map(({ id }) => id)])].sort().reverse().slice(0, limit)
  }

  const endSql = 'SELECT term FROM terms WHERE term > ? AND term < ? ORDER BY term LIMIT 1 OFFSET ?'
  const between = `term > ? AND term < ? AND term LIKE ? AND replace(${address}, ?, '') <> ${address}`
  for (let after = start; ; ) {
    const [end] = await database.query<{ term: string }>(endSql, [after, AFTER_RECIPIENTS, termsPerStep])
    await collect(between, [after, end?.term ?? AFTER_RECIPIENTS, pattern, text])
    if (!end) return ids
    // The address that ends a step is tested once, since it may have any number of mails.
    if (end.term.includes(text, start.length)) await collect('term = ?', [end.term])
    if (await search.isPast(ms)) return undefined
    after = end.term
  }
}

/**
 * The cursor is the id down to which jobs have been read. Once the recipients have been searched, a dot follows, and then
 * the id down to which their matches have been returned, unless all have been.
 */
export async function searchJobs(
  database: Database,
  q: string,
  filter: JobFilter,
  page: Paging,
  budget = BUDGET,
): Promise<SearchResult> {
  const { limit, cursor } = page
  const given = q.trim()
  const text = given.toLowerCase()
  const startedAt = performance.now()
  let steps = 0
  async function isPast(ms: number) {
    await yieldToEventLoop()
    return Math.max(performance.now() - startedAt, ++steps * budget.stepMs) > ms
  }
  const search: Search = { database, text, pattern: patternOf(text), filter, termsPerStep: budget.termsPerStep, isPast }
  const below = (id?: string) => rangeOf(filter, { cursor: id })
  const pageOf = (jobs: Job[], next?: string) => ({ jobs, next, cutShort: next !== undefined && jobs.length < limit })

  if (!cursor && text.length >= MIN_ID_CHARS) {
    const jobs = await findById(search, given)
    if (jobs.length && jobs.length <= limit) return pageOf(jobs)
  }

  let [readTo, returnedTo] = cursor?.split('.') ?? []
  if (returnedTo === '') {
    const matches = (job: Job) => byOthers(job, text) && !byRecipient(job, text)
    const { jobs, stoppedAt } = await scanJobs(search, below(readTo), limit, budget.totalMs, matches)
    return { ...pageOf(jobs, stoppedAt && `${stoppedAt}.`), allRecipients: true }
  }

  let jobs: Job[] = []
  if (returnedTo === undefined) {
    const matches = (job: Job) => byRecipient(job, text) || byOthers(job, text)
    const newest = await scanJobs(search, below(readTo), limit, budget.newestMs, matches)
    jobs = newest.jobs
    if (!newest.stoppedAt || jobs.length === limit) return pageOf(jobs, newest.stoppedAt)
    readTo = newest.stoppedAt
  }
  // A search that has returned some recipients' mail must return the rest, since reading jobs would now repeat it.
  const ms = returnedTo ? Number.POSITIVE_INFINITY : budget.totalMs
  const wanted = limit - jobs.length
  const ids = await scanRecipients(search, below(returnedTo ?? readTo), wanted + 1, ms)
  if (!ids) return pageOf(jobs, readTo)
  jobs.push(...(await readJobs(search, 'id', ids.slice(0, wanted))))
  if (ids.length > wanted) return pageOf(jobs, `${readTo}.${ids[wanted - 1]}`)
  return { ...pageOf(jobs, `${readTo}.`), allRecipients: true }
}
