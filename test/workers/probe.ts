import { randomUUID } from 'node:crypto'
import { afterAll, beforeAll } from 'vitest'
import { bundle, projectWith } from './bundle.ts'
import { decode, encode } from './wire.ts'
import { startWorker } from './workerd.ts'

/** Runs the probe Worker for this file's tests. Each call of the result gives the parts of a new, empty object. */
export function useProbe() {
  let project
  let worker
  beforeAll(async () => {
    project = projectWith()
    await bundle(project.dir, 'test/workers/probe-worker.ts')
    worker = await startWorker(project.dir, { objects: { PROBE: 'Probe' } })
  })
  afterAll(async () => {
    await worker?.kill()
    project.remove()
  })

  return () => {
    const url = `${worker.url}/${randomUUID()}`
    async function call(part, method, args) {
      const response = await fetch(url, { method: 'POST', body: encode([part, method, args]) })
      const { value, error } = decode(await response.text())
      if (error) throw Object.assign(new Error(error.message), { name: error.name })
      return value
    }
    const remote = (part) =>
      new Proxy(
        {},
        {
          get: (_, method) => (['then', 'pollMs'].includes(method) ? undefined : (...args) => call(part, method, args)),
        },
      )
    return { store: remote('store'), queue: remote('queue'), probe: remote('probe') }
  }
}
