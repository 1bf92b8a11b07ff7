// Loaded into each contender of the `life` suite with --import. A contender deletes old records once a minute, which is
// longer than a round. With this it does so on SIGUSR2 instead, and sends the same signal to its parent when it is done.
import { isMainThread } from 'node:worker_threads'

const MINUTE_MS = 60_000

if (isMainThread) {
  const tasks: (() => unknown)[] = []
  const every = globalThis.setInterval
  globalThis.setInterval = ((task, ms, ...args) => {
    if (ms !== MINUTE_MS) return every(task, ms, ...args)
    tasks.push(() => task(...args))
    return every(() => {}, ms)
  }) as typeof setInterval

  process.on('SIGUSR2', async () => {
    await Promise.all(tasks.map((task) => task()))
    process.kill(process.ppid, 'SIGUSR2')
  })
}
