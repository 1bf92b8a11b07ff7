import { chownSync, existsSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { messageOf } from '../base/text.ts'
import { setAside } from '../delivery/follow-up/set-aside.ts'
import { loadEnvironment } from '../node/env-file.ts'
import { openStore } from '../node/open-store.ts'
import { Reader } from '../settings/reader.ts'
import { readDatabaseUrl } from '../settings/settings.ts'
import { copyDatabase, isInUse, moveOf, sync } from '../store/sqlite/copy.ts'
import { explainMove } from '../store/sqlite/moved.ts'
import { CommandError, counted, print } from './output.ts'

export const SILENT = { debug() {}, info() {}, warn() {}, error() {} }
const STORE_SUFFIXES = ['', '-wal', '-shm', '-lock', '-reserve']

export function databaseUrl(): string {
  const read = new Reader(loadEnvironment())
  const url = readDatabaseUrl(read)
  read.throwIfInvalid()
  return url
}

const realPath = (path: string) => (existsSync(path) ? realpathSync(path) : resolve(path))

/** Finds the SQLite file, and refuses if `other` is that file. `instead` tells a user of PostgreSQL what to do. */
function storeFile(other: string, instead: string): string {
  const url = databaseUrl()
  if (url.includes('://')) throw new CommandError(`DATABASE_URL names PostgreSQL. ${instead}`)
  if (url === ':memory:') throw new CommandError('DATABASE_URL is :memory:, which has no file.')
  const file = realPath(url)
  if (STORE_SUFFIXES.some((end) => realPath(other) === file + end))
    throw new CommandError(`${other} is the store itself. Name another file.`)
  return file
}

function copy(source: string, target: string): number {
  if (!existsSync(source)) throw new CommandError(`${source}: there is no such file.`)
  try {
    return copyDatabase(source, target)
  } catch (error) {
    throw new CommandError(`${source} cannot be copied: ${messageOf(error)}. Nothing has been changed.`)
  }
}

export function backup(file: string, { force, json }: { force?: boolean; json?: boolean }): void {
  const store = storeFile(file, 'Back it up with pg_dump.')
  if (existsSync(file) && !force) throw new CommandError(`${file} exists. Name another file, or give --force.`)
  // A backup that is cut short must not take the place of a good one.
  const partial = `${file}.${process.pid}.partial`
  const mails = copy(store, partial)
  try {
    renameSync(partial, file)
  } finally {
    rmSync(partial, { force: true })
  }
  sync(dirname(file))
  print(json, { ok: true, file, mails }, [`Wrote ${counted(mails, 'mail')} to ${file}.`])
}

async function setAsideIn(url: string) {
  const { store } = await openStore(url, SILENT)
  try {
    return await setAside(store, Date.now())
  } catch (error) {
    throw new CommandError(`The mail cannot be set aside: ${messageOf(error)}.`)
  } finally {
    await store.close()
  }
}

export const reportSetAside = ({ setAside, scheduled }: Awaited<ReturnType<typeof setAsideIn>>, since = 'backup') => [
  `Set aside ${counted(setAside, 'mail')} that may have gone out since the ${since}; ${scheduled} scheduled for later will be sent.`,
  ...(setAside
    ? [
        'They are failed, with the code "restored". Retry those that should go, in the dashboard or by POST /messages/retry.',
      ]
    : []),
]

/** The backup is prepared beside the store, so that whatever goes wrong leaves the store as it was. */
export async function restore(file: string, { json }: { json?: boolean }): Promise<void> {
  const store = storeFile(file, 'Restore it with pg_restore, and run "postern set-aside" before Postern starts.')
  const refuseInUse = () => {
    if (isInUse(store)) throw new CommandError(`${store} is in use. Stop Postern first; nothing has been changed.`)
  }
  refuseInUse()
  // A restored file would send the scheduled mail that PostgreSQL holds too.
  const move = moveOf(store)
  if (move) throw new CommandError(`${store} cannot be restored: ${explainMove(move)}.`)
  const prepared = `${store}.${process.pid}.partial`
  try {
    copy(file, prepared)
    const total = await setAsideIn(prepared)
    refuseInUse()
    const { uid, gid } = statSync(existsSync(store) ? store : dirname(store))
    if (process.getuid?.() === 0) chownSync(prepared, uid, gid)
    const kept = existsSync(store)
      ? `${store}.before-restore-${new Date().toISOString().replace(/\D/g, '')}`
      : undefined
    for (const end of ['', '-wal']) if (kept && existsSync(store + end)) renameSync(store + end, kept + end)
    for (const end of STORE_SUFFIXES) rmSync(store + end, { force: true })
    renameSync(prepared, store)
    sync(dirname(store))
    print(json, { ok: true, ...total, kept }, [
      `Restored ${store}.${kept ? ` What it held is kept as ${kept}.` : ''}`,
      ...reportSetAside(total),
    ])
  } finally {
    for (const end of STORE_SUFFIXES) rmSync(prepared + end, { force: true })
  }
}

/** Runs the last step of a restore that another tool, such as `pg_restore`, has made. */
export async function setAsideCommand({ json }: { json?: boolean }): Promise<void> {
  const url = databaseUrl()
  if (!url.includes('://') && !existsSync(url)) throw new CommandError(`${url}: there is no such file.`)
  if (!url.includes('://') && isInUse(realPath(url))) throw new CommandError(`${url} is in use. Stop Postern first.`)
  const total = await setAsideIn(url)
  print(json, { ok: true, ...total }, reportSetAside(total))
}
