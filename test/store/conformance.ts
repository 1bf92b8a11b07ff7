import { describe, test } from 'vitest'
import { commitCases } from './cases/commits.ts'
import { eventCases } from './cases/events.ts'
import { listCases } from './cases/lists.ts'
import { queueCases } from './cases/queue.ts'
import { retentionCases } from './cases/retention.ts'
import { sharedContentCases } from './cases/shared-content.ts'
import { statCases } from './cases/stats.ts'

const GROUPS = {
  commits: commitCases,
  lists: listCases,
  events: eventCases,
  stats: statCases,
  retention: retentionCases,
  'shared content': sharedContentCases,
  queue: queueCases,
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
          await run(await open())
        })
      }
    })
  }
}
