// The real core on real SQLite, among modelled providers, under a clock that moves only when told.
import { createApp } from '../../src/app.ts'
import { readSettings } from '../../src/settings/settings.ts'
import { createSqlStore } from '../../src/store/sql/store.ts'
import { commitToSqlite } from '../../src/store/sqlite/commit.ts'
import { IN_LIST } from '../../src/store/sqlite/connection.ts'
import { openSqliteFile } from '../../src/store/sqlite/file.ts'
import { createSqliteQueue } from '../../src/store/sqlite/queue.ts'
import { BASE_ENV } from '../support/api.ts'

export const KEY_WINDOW_MS = 24 * 3_600_000
/** Like Resend, Sequenzy, SendGrid and an SMTP relay. */
export const PROVIDERS = {
  batching: { keyed: true, batches: true },
  keyed: { keyed: true },
  bare: {},
  relay: { relay: true },
}

/** What a provider does with a call: whether the mail goes out, and what the service then sees. */
export const TURNS = {
  ok: { out: true },
  slow: { out: true, takesMs: 9 * 60_000 },
  /** Where the provider answers for each recipient, the first is put off. */
  putOff: { out: true, putOff: true },
  lostReply: { out: true, code: 'timeout' },
  lostRequest: { code: 'timeout' },
  errorAfter: { out: true, code: 'provider_error' },
  errorBefore: { code: 'provider_error' },
  crashAfter: { out: true, code: 'timeout', crash: true },
  crashBefore: { code: 'timeout', crash: true },
  unreachable: { code: 'unreachable' },
  throttled: { code: 'rate_limited' },
  quota: { code: 'quota_exceeded' },
  account: { code: 'provider_account' },
}

const silent = () => {}

export function createWorld(settings = {}) {
  const db = openSqliteFile(':memory:')
  const keys = new Map()
  let life
  const world = {
    now: 1_800_000_000_000,
    /** The latest that the clock showed before a jump. */
    latest: 0,
    /** What the next calls meet; `ok` once it is empty. */
    script: [],
    /** Every mail that really went out. */
    sent: [],
    /** Keys that came again with other bytes. */
    misusedKeys: [],
    /** The process dies at this many more commits; `stored` says whether the last one still reaches the disk. */
    fuse: undefined,
  }

  function crash(dying) {
    dying.dead = true
    dying.stopped ??= dying.app?.close()
  }

  function provider(name, { keyed, batches, relay }, mine) {
    async function call(path, mails, key) {
      if (mine.dead) return { ok: false, code: 'timeout', message: 'dead' }
      const turn = TURNS[world.script.shift() ?? 'ok']
      const bytes = JSON.stringify(mails)
      const first = keyed ? keys.get(`${name} ${path} ${key}`) : undefined
      const remembered = first && world.now - first.at < KEY_WINDOW_MS
      if (remembered && first.bytes !== bytes) world.misusedKeys.push(key)
      const refused = (mail) => mail.subject.endsWith('bad')
      const asked = (mail) =>
        [...mail.to, ...mail.bcc].map(({ email }) => email).filter((email) => !mail.skip?.includes(email))
      const putOff = relay && turn.putOff ? asked(mails[0]).slice(0, 1) : []
      const taken = (mail) => (refused(mail) ? [] : asked(mail).filter((email) => !putOff.includes(email)))
      if (turn.out && !remembered) {
        keys.set(`${name} ${path} ${key}`, { at: world.now, bytes })
        for (const mail of mails) {
          const copy = {
            subject: mail.subject,
            provider: name,
            at: world.now,
            latest: Math.max(world.now, world.latest),
          }
          for (const to of taken(mail)) world.sent.push({ ...copy, to })
        }
      }
      if (turn.takesMs) {
        await new Promise(setImmediate)
        world.now += turn.takesMs
      }
      if (turn.crash) crash(mine)
      if (putOff.length && !refused(mails[0])) {
        const later = { code: 'unreachable', message: 'later' }
        return { ok: taken(mails[0]).length > 0, ...later, refused: [{ email: putOff[0], ...later }] }
      }
      if (turn.code) return { ok: false, code: turn.code, message: 'modelled' }
      return mails.map((mail) => (refused(mail) ? { ok: false, code: 'rejected', message: 'bad' } : { ok: true }))
    }
    return {
      name,
      idempotencyWindowMs: keyed ? KEY_WINDOW_MS : undefined,
      send: async (mail, key) => [await call('single', [mail], key)].flat()[0],
      batch: batches && { max: 4, send: async (mails, key) => call('batch', mails, key) },
    }
  }

  async function boot(order) {
    const mine = { dead: false }
    const whileAlive = async (work) => (mine.dead ? Promise.reject(new Error('dead')) : work())
    function commit(changes) {
      const blown = world.fuse && --world.fuse.commits <= 0 ? world.fuse : undefined
      if (!blown) return commitToSqlite(db, changes)
      world.fuse = undefined
      if (blown.stored) commitToSqlite(db, changes)
      crash(mine)
      throw new Error('dead')
    }
    const database = {
      inList: IN_LIST,
      query: (sql, params) => whileAlive(() => db.all(sql, params)),
      commit: (changes) => whileAlive(() => commit(changes)),
    }
    const env = { ...BASE_ENV, ...settings, RETRY_BASE_MS: '1000', EMAIL_PROVIDER: order.join() }
    mine.app = await createApp({
      settings: readSettings(env, { ownProviders: Object.keys(PROVIDERS) }),
      providers: Object.entries(PROVIDERS).map(([name, traits]) => provider(name, traits, mine)),
      store: createSqlStore(database),
      queue: createSqliteQueue({ database, leads: () => true }),
      templates: { list: () => [] },
      logger: { debug: silent, info: silent, warn: silent, error: silent },
      clock: { now: () => world.now },
      random: () => 0.5,
    })
    return Object.assign(mine, { order })
  }

  /** Starts the service, killing it first if it runs. */
  async function restart(order = life.order) {
    if (life) crash(life)
    await life?.stopped
    life = await boot(order)
  }

  return Object.assign(world, {
    restart,
    revive: () => (life.dead ? restart() : undefined),
    drain: () => life.app.services.dispatcher.drain(),
    async request(method, path, body?) {
      const headers = { authorization: 'Bearer admin-key', 'content-type': 'application/json' }
      const response = await life.app.fetch(
        new Request(`http://localhost${path}`, { method, headers, body: JSON.stringify(body) }),
      )
      return { status: response.status, body: await response.json() }
    },
    async close() {
      crash(life)
      await life.stopped
      db.close()
    },
  })
}
