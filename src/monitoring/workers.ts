import type { Clock } from '../base/environment.ts'
import type { Health } from '../delivery/sending/destination-state.ts'
import type { Notes } from '../store/contract.ts'

const NOTE = 'worker:'
/** A report is written again this often, even if nothing has changed. */
const HEARTBEAT_MS = 30_000
/** A report whose state is the same, and whose counts or times have changed, is written at most this often. */
const DETAIL_MS = 5000
/** After this long without a report, a process counts as gone. */
const GONE_MS = 3 * HEARTBEAT_MS
const WORST_FIRST: Health['state'][] = ['quota_exceeded', 'failing', 'rate_limited', 'ok']

interface Report {
  at: number
  /** This is `undefined` in a report that only says that its process is alive. */
  health?: Health
}

function merge(all: Health[]): Health {
  const newest = <T>(values: (T | null)[], timeOf: (value: T) => number) =>
    values.reduce((a, b) => (b !== null && (a === null || timeOf(b) > timeOf(a)) ? b : a))
  return {
    name: all[0]?.name ?? '',
    state: WORST_FIRST.find((state) => all.some((each) => each.state === state)) ?? 'ok',
    inFlight: all.reduce((sum, { inFlight }) => sum + inFlight, 0),
    rate: all.find(({ rate }) => rate !== null)?.rate ?? null,
    lastError: newest(
      all.map(({ lastError }) => lastError),
      ({ at }) => at,
    ),
    lastSuccessAt: newest(
      all.map(({ lastSuccessAt }) => lastSuccessAt),
      (at) => at,
    ),
  }
}

/** Lets the processes on one store share their views of the providers' health. `own` returns this process's view. */
export function createWorkerReports(notes: Notes, clock: Clock, own: () => Health[]) {
  // Names sort by when their process started.
  const prefix = `${NOTE}${String(Math.floor(clock.now())).padStart(15, '0')}.${crypto.randomUUID().slice(0, 8)}:`
  const written = new Map<string, { at: number; state?: string; text?: string }>()

  async function read() {
    const reports = (await notes.list(NOTE)).map(({ name, value }) => ({ name, ...(JSON.parse(value) as Report) }))
    const isGone = ({ at }: Report) => Math.abs(clock.now() - at) > GONE_MS
    return { alive: reports.filter((each) => !isGone(each)), gone: reports.filter(isGone) }
  }

  async function write(name: string, health?: Health) {
    const last = written.get(name)
    const now = { at: clock.now(), state: `${health?.state} ${health?.lastError?.code}`, text: JSON.stringify(health) }
    const age = Math.abs(now.at - (last?.at ?? 0))
    if (age < HEARTBEAT_MS && now.state === last?.state && (now.text === last.text || age < DETAIL_MS)) return
    await notes.set(prefix + name, JSON.stringify({ at: now.at, health }))
    written.set(name, now)
    if (age >= HEARTBEAT_MS) for (const report of (await read()).gone) await notes.remove(report.name)
  }

  return {
    /** Reports each provider that this process has called. */
    async publish() {
      for (const health of own().filter(({ lastError, lastSuccessAt }) => lastError || lastSuccessAt)) {
        const lastError = health.lastError && { ...health.lastError, message: health.lastError.message.slice(0, 300) }
        await write(health.name, { ...health, lastError })
      }
    },

    /** Reports that this process is alive, and tells whether it is the youngest of those that do so. */
    async isYoungest(): Promise<boolean> {
      await write('')
      return (await read()).alive.findLast(({ health }) => !health)?.name === prefix
    },

    /** Returns each provider's health, with the worst state that any process reports. */
    async health(): Promise<Health[]> {
      const others = (await read()).alive.flatMap(({ name, health }) =>
        health && !name.startsWith(prefix) ? health : [],
      )
      const all = [...own(), ...others]
      return [...new Set(all.map(({ name }) => name))].map((name) => merge(all.filter((each) => each.name === name)))
    },

    async withdraw() {
      for (const name of written.keys()) await notes.remove(prefix + name)
    },
  }
}
