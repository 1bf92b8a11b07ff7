import { expect } from 'vitest'
import { MB } from '../../../src/base/limits.ts'
import { BODY, claimOf, commit, newJob, OK, STALE, step, updating } from '../jobs.ts'

const PDF = { id: 'shr_pdf', body: new Uint8Array([0, 1, 2]) }
const HTML = { id: 'shr_html', body: '<p>é</p>' }

/** A new job that uses these contents. */
export const sharing = (...shared) => ({ job: newJob({ shared: shared.map(({ id }) => id) }), body: BODY, shared })
const stored = async (store) => [...(await store.sharedContent([HTML.id, PDF.id])).keys()].sort()

export const sharedContentCases = {
  async 'is kept until the last body that uses it goes, by retention or by erasure'({ store }) {
    const insert = [sharing(PDF, HTML), sharing(PDF, HTML), sharing(PDF)]
    await store.commit(insert.map((each) => ({ insert: [each] })))
    const [first, second, third] = insert.map(({ job }) => job)
    const found = await store.sharedContent([PDF.id, HTML.id, 'shr_none'])
    expect([...found.get(PDF.id)]).toEqual([0, 1, 2])
    expect(new TextDecoder().decode(found.get(HTML.id))).toBe(HTML.body)

    // Neither a later update of a job without a body, nor its removal, releases the content again.
    const emptied = await step(store, first, { status: 'sent', size: 0 })
    await commit(store, { remove: [await step(store, emptied, { status: 'delivered' })] })
    expect(await stored(store)).toEqual([HTML.id, PDF.id])
    await commit(store, { remove: [second] })
    expect(await stored(store)).toEqual([PDF.id])
    await step(store, third, { status: 'sent', size: 0 })
    expect(await stored(store)).toEqual([])
  },

  async 'is neither stored nor released by a refused change'({ store }) {
    await store.commit([{ claim: claimOf('key') }, { insert: [sharing(HTML)], unless: 'key' }])
    const insert = [sharing(PDF), sharing(PDF)]
    await commit(store, { insert })
    const { job } = insert[0]
    expect(await store.commit([updating(job, { size: 0 }), { remove: [job] }])).toEqual([OK, STALE])
    expect(await stored(store)).toEqual([PDF.id])
  },

  async 'takes users in later commits, even as or after its last one goes'({ store }) {
    const [first, second, third] = [sharing(PDF), sharing(PDF), sharing(PDF)]
    await commit(store, { insert: [first] })
    await store.commit([{ remove: [first.job] }, { insert: [second] }])
    expect(await stored(store)).toEqual([PDF.id])
    await commit(store, { remove: [second.job] })
    expect(await stored(store)).toEqual([])
    await commit(store, { insert: [third] })
    expect(await stored(store)).toEqual([PDF.id])
  },

  async 'may be larger than a row'({ store }) {
    const body = Buffer.alloc(2.5 * MB, 'abcdefg')
    await commit(store, { insert: [sharing({ id: PDF.id, body: new Uint8Array(body) })] })
    expect(body.equals((await store.sharedContent([PDF.id])).get(PDF.id))).toBe(true)
  },
}
