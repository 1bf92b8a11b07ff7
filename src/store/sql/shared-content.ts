// Shared content is kept in `bodies` under its own id, and `shared_content` counts the bodies that use it. A commit adds
// to that count, which also locks the row, so two instances that delete at once cannot both take the other for a user.
import type { SharedContent } from '../contract.ts'
import type { RowChange } from './rows.ts'

/** A change in how many bodies use one shared content. `body` is present if any of them is new. */
export interface Usage extends Partial<SharedContent> {
  id: string
  delta: number
}

export function usagesOf(changes: RowChange[]): Usage[] {
  const usages = new Map<string, Usage>()
  function add(content: Omit<Usage, 'delta'>, delta: number) {
    const usage = usages.get(content.id)
    usages.set(content.id, { ...usage, ...content, delta: (usage?.delta ?? 0) + delta })
  }
  for (const { insert = [], update = [], remove = [] } of changes) {
    for (const { shared = [] } of insert) for (const content of shared) add(content, 1)
    for (const { released = [] } of [...update, ...remove]) for (const id of released) add({ id }, -1)
  }
  return [...usages.values()]
}

/** Given the counts after `usages` were added, returns the content that is new and the ids that are no longer used. */
export function planShared(usages: Usage[], counts: { id: string; users: number }[]) {
  const users = new Map(counts.map(({ id, users }) => [id, users]))
  return {
    // A stored count is never 0, so one that equals its delta did not exist before.
    created: usages.flatMap(({ id, body, delta }) => (body && users.get(id) === delta ? { id, body } : [])),
    unused: counts.flatMap(({ id, users }) => (users > 0 ? [] : id)),
  }
}
