import type { JobFilter, Store } from '../../../store/contract.ts'
import { counted, label } from '../../format.ts'
import { facts } from '../../parts.ts'
import type { Fields } from '../../request.ts'
import { FILTERS } from '../search.ts'

/** Counting further would read all the mail that matches. */
const COUNTED = 1000

/** The mail that a bulk action is about, as far as it is counted, and its amount in words. */
export async function matching(store: Store, filter: JobFilter, noun: string) {
  const found = await store.list(filter, { limit: COUNTED + 1 })
  const [jobs, more] = [found.slice(0, COUNTED), found.length > COUNTED]
  return { jobs, more, amount: `${more ? 'more than ' : ''}${counted(jobs.length, noun)}` }
}

export const scopeFacts = (filter: Fields) =>
  facts(Object.fromEntries(FILTERS.map((name) => [label(name), filter[name] ?? 'Any'])))
