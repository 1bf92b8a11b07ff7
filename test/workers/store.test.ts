import { expect, test } from 'vitest'
import { MB } from '../../src/base/limits.ts'
import { expectLevelCosts } from '../store/cases/costs.ts'
import { storeConformance } from '../store/conformance.ts'
import { add, commit, newJob, step, T, updating } from '../store/jobs.ts'
import { useProbe } from './probe.ts'

const open = useProbe()
storeConformance('Durable Object', open)

test('a large body is kept in rows under Cloudflare’s 2 MB, which local workerd does not enforce', async () => {
  const { store, probe } = open()
  await commit(store, { insert: [{ job: newJob({ size: 5 * MB }), body: new Uint8Array(5 * MB) }] })
  const [sizes] = await probe.sql('SELECT max(length(bytes)) AS largest, sum(length(bytes)) AS total FROM bodies')
  expect(sizes).toEqual({ largest: MB, total: 5 * MB })
})

test('a commit asks for the alarm when, and only when, it makes a job due', async () => {
  const { store, probe } = open()
  const [job] = await add(store, { dueAt: T + 9 }, { dueAt: T + 5 })
  const sending = await step(store, job, { status: 'sending', dueAt: undefined })
  await store.commit([updating(job, { dueAt: T + 1 })])
  await step(store, sending, { status: 'queued', dueAt: T + 7 })
  expect(await probe.dues()).toEqual([T + 5, T + 7])
})

test('a list reads no more rows at ten times the size', async () => {
  const { store, probe } = open()
  await expectLevelCosts(store, probe.rowsRead)
})
