import { readdirSync, readFileSync } from 'node:fs'

export function percentile(values: ArrayLike<number>, share: number): number {
  const sorted = Float64Array.from(values).sort()
  const place = (sorted.length - 1) * share
  return (sorted[Math.floor(place)] + sorted[Math.ceil(place)]) / 2
}

export const median = (values: ArrayLike<number>) => percentile(values, 0.5)
export const round = (value: number) => Number(value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2))

/** The sum of the processes' highest resident sizes, in MB. It reads /proc, so it needs Linux. */
export const peakMemory = (pids: number[]) =>
  pids.reduce(
    (sum, pid) => sum + Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024,
    0,
  )

/** The length of a clock tick in /proc/<pid>/stat. */
const TICK_US = 10_000

const timeOfThread = (pid: number, thread: string | number) =>
  Number.parseFloat(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8')) / 1000
const timeOfThreads = (pid: number) =>
  readdirSync(`/proc/${pid}/task`).reduce((sum, each) => sum + timeOfThread(pid, each), 0)

/** The time of a process's children that have ended. Redis rewrites its log in one. */
function timeOfChildren(pid: number) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ')
  return (Number(fields[13]) + Number(fields[14])) * TICK_US
}

const bytesWritten = (pid: number) => Number(/^write_bytes: (\d+)/m.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))?.[1])

const costsSoFar = (pids: number[]) => ({
  mainThreadUs: timeOfThread(pids.at(-1) as number, pids.at(-1) as number),
  allThreadsUs: pids.reduce((sum, pid) => sum + timeOfThreads(pid) + timeOfChildren(pid), 0),
  harnessUs: timeOfThreads(process.pid),
  writtenKb: pids.reduce((sum, pid) => sum + bytesWritten(pid), 0) / 1000,
})

/**
 * Starts counting, and returns a function that gives the cost of each of `mails` since: the processor time of the last
 * process's main thread, of all the processes and of the harness, and what the processes wrote to the disk.
 */
export function countCosts(pids: number[], mails: number) {
  const before = costsSoFar(pids)
  return () =>
    Object.fromEntries(Object.entries(costsSoFar(pids)).map(([name, total]) => [name, (total - before[name]) / mails]))
}

/** For each figure, its median over the rounds and its range. */
export const summarise = (rounds: Record<string, number>[]) =>
  Object.fromEntries(
    Object.keys(rounds[0]).map((name) => {
      const values = rounds.map((each) => each[name])
      return [name, { median: round(median(values)), min: round(Math.min(...values)), max: round(Math.max(...values)) }]
    }),
  )

/** Prints summaries side by side. */
export function printTable(columns: Record<string, ReturnType<typeof summarise>>) {
  const rows: Record<string, Record<string, string>> = {}
  for (const [column, figures] of Object.entries(columns)) {
    for (const [name, { median, min, max }] of Object.entries(figures)) {
      rows[name] = { ...rows[name], [column]: min === max ? `${median}` : `${median} (${min}–${max})` }
    }
  }
  console.table(rows)
}
