import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { openStore } from '../../src/node/open-store.ts'
import { open as openFile } from '../../src/store/sqlite/file.ts'
import { scratchDir } from '../support/scratch.ts'
import { storeConformance } from './conformance.ts'
import { add } from './jobs.ts'

const newPath = () => join(scratchDir(), 'postern.db')

async function open(path = newPath()) {
  const storage = await openStore(path, console)
  onTestFinished(() => storage.store.close())
  return storage
}

storeConformance('SQLite', open)

describe('a SQLite file', () => {
  async function expectRefusal(path, reason) {
    const before = readFileSync(path)
    await expect(open(path)).rejects.toThrow(reason)
    expect(readFileSync(path).equals(before)).toBe(true)
  }

  test('is refused, untouched, when a newer Postern wrote it', async () => {
    const path = newPath()
    const { store } = await open(path)
    await add(store, {})
    await store.close()
    const db = openFile(path)
    db.exec('INSERT INTO migrations (version) VALUES (999)')
    db.close()
    await expectRefusal(path, /format 999, from a newer Postern/)
  })

  test('is refused, untouched, when it is no database', async () => {
    const path = newPath()
    writeFileSync(path, 'These are my notes.\n'.repeat(500))
    await expectRefusal(path, /not a database/)
  })

  test('is unavailable once closed', async () => {
    const { store } = await open()
    await store.close()
    await expect(store.ping()).rejects.toMatchObject({ name: 'StoreUnavailable' })
    await expect(store.commit([{}])).rejects.toMatchObject({ name: 'StoreUnavailable' })
  })
})
