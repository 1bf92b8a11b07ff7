import { messageOf } from '../../base/text.ts'
import { KINDS, type Kind } from '../../message/id.ts'
import { watchClock } from './clock-step.ts'
import type { DeliveryContext } from './context.ts'
import type { Health } from './destination-state.ts'
import { releaseHeldMail } from './held-mail.ts'
import { absentDestination, type Route } from './route.ts'
import { createScheduler, NEVER } from './scheduler.ts'

const STORE_RETRY_MS = 1000
const MAX_SLEEP_MS = 60_000

export interface DrainOptions {
  /** Also wait for jobs that fall due within this long. */
  lingerMs?: number
  /** Start no call after this long. */
  budgetMs?: number
}

export interface Dispatcher {
  /** Delivers until `stop`. */
  start(): void
  /** Delivers until nothing is due or in flight. Resolves to when the next job is due, if any is waiting. */
  drain(options?: DrainOptions): Promise<number | undefined>
  /** Looks at the queue now, as after a jump of the clock. */
  wake(): void
  /** Starts no more calls, and waits for those in flight to be recorded. Slow ones are cut short. */
  stop(): Promise<void>
  /** Makes later calls by these routes, and tries held mail again. Resolves once no call uses the old routes. */
  reroute(routes: Route[]): Promise<void>
  /** The mail providers, as this process sees them. */
  health(): Health[]
}

/** The loop that calls the schedulers whenever a job is stored, a call ends or a time comes. */
export function createDispatcher(context: DeliveryContext, firstRoutes: Route[]): Dispatcher {
  const { queue, repository, clock, elapsed, logger } = context
  const inFlight = new Set<Promise<void>>()
  const drains = new Set<{ lingerMs: number; endsAt: number; resolve(next: number | undefined): void }>()
  let routes = firstRoutes
  let loop: Promise<void> | undefined
  let started = false
  let stopping = false
  let woken = false
  let interrupt: (() => void) | undefined
  let storeIsDown = false

  function wake() {
    woken = true
    interrupt?.()
  }

  function add(call: Promise<void>) {
    const tracked: Promise<void> = call
      .catch((error) => logger.error({ reason: messageOf(error) }, 'a call ended in an internal error'))
      .then(() => {
        inFlight.delete(tracked)
        wake()
      })
    inFlight.add(tracked)
  }

  const routeOf = (kind: Kind) =>
    routes.find((each) => each.kind === kind) ?? { kind, destinations: [absentDestination(kind)] }
  const schedulers = KINDS.map((kind) => createScheduler(context, routeOf(kind), { add, stopping: () => stopping }))

  context.pauses.onResume(wake)
  repository.listen(({ insert, update }) => {
    if (insert || update?.some(({ after }) => after.dueAt !== undefined)) wake()
  })

  const clockWatch = watchClock(context, () => stopping)

  /** Lets each scheduler start its calls, and returns when the next job is due. */
  async function serveDueLanes(): Promise<number> {
    const repair = storeIsDown ? undefined : clockWatch.check()
    if (repair) add(repair)
    const served: PromiseSettledResult<number>[] = await queue.due(clock.now()).then(
      (due) => Promise.allSettled(due.size ? schedulers.map((scheduler) => scheduler.serve(due)) : []),
      (reason) => [{ status: 'rejected' as const, reason }],
    )
    const failed = served.find((result) => result.status === 'rejected')
    if (failed && !storeIsDown) logger.error({ reason: messageOf(failed.reason) }, 'delivery is paused')
    if (!failed && storeIsDown) logger.info({}, 'delivery has resumed')
    storeIsDown = Boolean(failed)
    return Math.min(...served.map((each) => (each.status === 'fulfilled' ? each.value : clock.now() + STORE_RETRY_MS)))
  }

  function sleepUntilWoken(ms: number) {
    return new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, Math.min(ms, queue.pollMs ?? MAX_SLEEP_MS))
      interrupt = () => {
        clearTimeout(timer)
        resolve()
      }
    })
  }

  function finishDrains(next: number, finished: (drain: { lingerMs: number }) => boolean) {
    for (const drain of drains) {
      if (!finished(drain)) continue
      drains.delete(drain)
      drain.resolve(next === NEVER ? undefined : next)
    }
  }

  async function run() {
    while (!stopping && (started || drains.size)) {
      if (!started && [...drains].every(({ endsAt }) => endsAt <= elapsed())) break
      woken = false
      const next = await serveDueLanes()
      const idleMs = next - clock.now()
      if (woken || idleMs <= 0) continue
      if (!inFlight.size) finishDrains(next, ({ lingerMs }) => storeIsDown || idleMs > lingerMs)
      if (started || drains.size) await sleepUntilWoken(idleMs)
    }
    if (inFlight.size) await Promise.all(inFlight)
    finishDrains(clock.now(), () => true)
    loop = undefined
  }

  function ensureRunning() {
    loop ??= Promise.resolve().then(run)
    wake()
  }

  return {
    wake,
    health: () => schedulers[KINDS.indexOf('mail')]?.health() ?? [],
    async reroute(next) {
      const earlier = [...inFlight]
      routes = next
      for (const [index, kind] of KINDS.entries()) schedulers[index]?.reroute(routeOf(kind))
      if (started) add(releaseHeldMail(context, () => stopping))
      await Promise.all(earlier)
    },
    start() {
      if (!started) queue.listen?.(wake)
      started = true
      ensureRunning()
    },
    drain: ({ lingerMs = 0, budgetMs = NEVER } = {}) =>
      new Promise((resolve) => {
        drains.add({ lingerMs, endsAt: elapsed() + budgetMs, resolve })
        ensureRunning()
      }),
    async stop() {
      stopping = true
      for (const { destinations, standby = [] } of routes)
        for (const each of [...destinations, ...standby]) each.hurry?.()
      wake()
      await loop
    },
  }
}
