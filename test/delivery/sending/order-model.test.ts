// The real core on real SQLite goes through random histories, and each run of calls is held against a simple model.
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { createApp } from '../../../src/app.ts'
import { readSettings } from '../../../src/settings/settings.ts'
import { createSqlStore } from '../../../src/store/sql/store.ts'
import { commitToSqlite } from '../../../src/store/sqlite/commit.ts'
import { IN_LIST } from '../../../src/store/sqlite/connection.ts'
import { openSqliteFile } from '../../../src/store/sqlite/file.ts'
import { createSqliteQueue } from '../../../src/store/sqlite/queue.ts'
import { BASE_ENV } from '../../support/api.ts'

const CALLERS = ['a', 'b', 'c', 'd', 'e', 'f', 'g']
const PRIORITIES = ['high', 'normal', 'low']
const ENV = {
  ...BASE_ENV,
  API_KEYS: CALLERS.map((name) => `${name}:${name}-key`).join(),
  PROVIDER_CONCURRENCY: '1',
  RETRY_BASE_MS: '1000',
}

const scope = fc.oneof(
  fc.record({ caller: fc.constantFrom(...CALLERS) }),
  fc.record({ template: fc.constantFrom('x', 'y') }),
)
const accept = fc.record({
  kind: fc.constant('accept'),
  caller: fc.constantFrom(...CALLERS),
  count: fc.integer({ min: 1, max: 20 }),
  priority: fc.constantFrom(...PRIORITIES),
  template: fc.constantFrom('x', 'y'),
  providers: fc.constantFrom(undefined, ['one']),
})
const step = fc.oneof(
  { weight: 8, arbitrary: accept },
  fc.record({ kind: fc.constantFrom('pause', 'resume'), scope }),
  fc.record({ kind: fc.constant('outage'), code: fc.constantFrom('provider_error', 'unreachable', 'timeout') }),
  fc.record({ kind: fc.constantFrom('restart', 'deliver') }),
)

function createWorld() {
  const db = openSqliteFile(':memory:')
  const database = {
    inList: IN_LIST,
    query: async (sql, params) => db.all(sql, params),
    commit: async (changes) => commitToSqlite(db, changes),
  }
  const world = { now: 1_800_000_000_000, failure: undefined, sent: [], app: undefined }
  const provider = {
    name: 'one',
    idempotencyWindowMs: Number.POSITIVE_INFINITY,
    send: async ({ id }) => world.failure ?? (world.sent.push(id) && { ok: true }),
  }
  const templates = ['x', 'y'].map((name) => ({ name }))
  return Object.assign(world, {
    async restart() {
      await world.app?.close()
      world.app = await createApp({
        settings: readSettings(ENV, { ownProviders: ['one'] }),
        providers: [provider],
        store: createSqlStore(database),
        queue: createSqliteQueue({ database, leads: () => true }),
        templates: {
          list: () => templates,
          get: (name) => ({ name }),
          render: () => ({ subject: 'Hi', html: 'Hi', text: 'Hi' }),
        },
        logger: { debug() {}, info() {}, warn() {}, error() {} },
        clock: { now: () => world.now },
      })
    },
    async post(key, path, body) {
      const headers = { authorization: `Bearer ${key}-key`, 'content-type': 'application/json' }
      const request = new Request(`http://localhost${path}`, { method: 'POST', headers, body: JSON.stringify(body) })
      expect((await world.app.fetch(request)).ok).toBe(true)
    },
    close: () => world.app.close().then(db.close),
  })
}

/** The model: `calls` are the jobs that were waiting and not paused, in the order in which they were sent. */
function expectOrder(calls) {
  const lastOf = (index, same) => calls.findLastIndex((other, at) => at < index && same(other))
  for (const [index, job] of calls.entries()) {
    const later = calls.slice(index + 1)
    const samePriority = (other) => other.priority === job.priority
    const sameTurn = (other) => samePriority(other) && other.caller === job.caller
    const previous = lastOf(index, samePriority)

    // Priority comes first, but for one call in sixteen, and no priority waits much longer than that.
    if (previous >= 0 && later.some((other) => PRIORITIES.indexOf(other.priority) < PRIORITIES.indexOf(job.priority))) {
      expect(index - previous, 'a less urgent mail went too soon').toBeGreaterThan(15)
    }
    expect(index - previous, 'a priority starved').toBeLessThanOrEqual(18)

    // A caller goes again only when every other caller that is waiting has had a turn.
    const ownLast = lastOf(index, sameTurn)
    const served = calls.slice(ownLast + 1, index + 1).filter(samePriority)
    const skipped = later.filter(
      (other) => samePriority(other) && !served.some(({ caller }) => caller === other.caller),
    )
    if (ownLast >= 0) expect(skipped, 'a caller lost its turn').toEqual([])

    // Each caller's oldest goes first.
    expect(later.filter((other) => sameTurn(other) && other.dueAt < job.dueAt)).toEqual([])
  }
}

async function play(steps) {
  const world = createWorld()
  const pauses = new Set()
  await world.restart()
  async function deliver() {
    world.now += 20 * 60_000
    const queued = await world.app.services.store.list({ kind: 'mail', status: 'queued' }, { limit: 10_000 })
    const free = queued.filter(({ caller, template }) => !pauses.has(caller) && !pauses.has(template))
    await world.app.services.dispatcher.drain()
    const sent = world.sent.splice(0)
    expect(sent.toSorted()).toEqual(free.map(({ id }) => id).sort())
    expectOrder(sent.map((id) => free.find((job) => job.id === id)))
  }

  for (const { kind, caller, count, scope, code, ...mail } of steps) {
    world.now += 1
    if (kind === 'accept')
      await world.post(caller, '/send/batch', { messages: Array(count).fill({ to: 'j@example.com', ...mail }) })
    if (kind === 'pause' || kind === 'resume') {
      await world.post('admin', `/${kind}`, scope)
      pauses[kind === 'pause' ? 'add' : 'delete'](scope.caller ?? scope.template)
    }
    if (kind === 'outage') {
      world.failure = { ok: false, code, message: 'down' }
      await world.app.services.dispatcher.drain()
      world.failure = undefined
    }
    if (kind === 'restart') await world.restart()
    if (kind === 'deliver') await deliver()
  }
  await deliver()
  await world.close()
}

test('mail goes by priority, then by turns, then by age, through outages, pauses and restarts', async () => {
  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 30 }), play), {
    seed: Number(process.env.MODEL_SEED ?? 20),
    numRuns: Number(process.env.MODEL_RUNS ?? 30),
  })
})
