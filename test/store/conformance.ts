import { describe, test } from 'vitest'
import { createSqlStore } from '../../src/store/sql/store.ts'
import { IN_LIST } from '../../src/store/sqlite/connection.ts'
import { commitCases } from './cases/commits.ts'
import { eventCases } from './cases/events.ts'
import { listCases } from './cases/lists.ts'
import { queueCases } from './cases/queue.ts'
import { recordCases } from './cases/records.ts'
import { retentionCases } from './cases/retention.ts'
import { searchCases } from './cases/search.ts'
import { sharedContentCases } from './cases/shared-content.ts'
import { statCases } from './cases/stats.ts'

const GROUPS = {
  commits: commitCases,
  lists: listCases,
  search: searchCases,
  records: recordCases,
  events: eventCases,
  stats: statCases,
  retention: retentionCases,
  'shared content': sharedContentCases,
  queue: queueCases,
}

/** A proxy of a Durable Object's store has only methods, so its nested members run their SQL there through the probe. */
function withNestedMembers(parts) {
  if (!parts.probe) return parts
  const query = async (sql, params = []) => (await parts.probe.rowsRead(sql, params)).rows
  const { notes, optOuts, audit } = createSqlStore({ query, inList: IN_LIST })
  const nested = { notes, optOuts, audit }
  return { ...parts, store: new Proxy(parts.store, { get: (store, name) => nested[name] ?? store[name] }) }
}

/**
 * What every `Store` and `Queue` must do. `open` is called inside each test for an empty `{ store, queue }`, and
 * cleans up with `onTestFinished`. Only async methods with cloneable arguments are used, so both may be proxies.
 * `skip` maps the title of a case to the reason why this store cannot run it.
 */
export function storeConformance(name: string, open, skip: Record<string, string> = {}) {
  for (const [group, cases] of Object.entries(GROUPS)) {
    describe(`${name}: ${group}`, () => {
      for (const [title, run] of Object.entries(cases)) {
        test(title, async (context) => {
          if (skip[title]) context.skip(skip[title])
          await run(withNestedMembers(await open()))
        })
      }
    })
  }
}
