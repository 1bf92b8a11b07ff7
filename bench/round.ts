import { setTimeout as sleep } from 'node:timers/promises'
import { type Contender, createStand, type Stand } from './contenders.ts'
import { countCosts, median, peakMemory, percentile, printTable, round, summarise } from './figures.ts'
import { load } from './load.ts'
import { type Sink, startSink } from './sink.ts'

const IDLE_MAILS = 20
/** On a slow machine, a quick run leaves out the rounds that would take it past this. */
const QUICK_MS = 205_000

/** Runs `work` with a fresh sink and folder, and clears them away. */
export async function withStand<T>(work: (stand: Stand, sink: Sink) => Promise<T>, latencyMs?: number): Promise<T> {
  const sink = await startSink(latencyMs)
  const stand = createStand(sink.env)
  try {
    return await work(stand, sink)
  } finally {
    await stand.close()
    sink.close()
  }
}

/** One contender, freshly started: a warm-up, the measured load, then lone mails on an idle service. */
export const measureRound = ({ start, keyed, sendsNothing, latencyMs }: Contender, { mails, warmUp }: Size) =>
  withStand(async (stand, sink): Promise<Record<string, number>> => {
    const urls = [await start(stand)]
    await load(urls, { count: warmUp, keyed })
    if (!sendsNothing) await sink.reach(warmUp)
    await sleep(200)

    const costs = countCosts(stand.pids(), mails)
    const { sentAt, acceptMs, acceptsPerSecond } = await load(urls, { first: warmUp, count: mails, keyed })
    const accepts = { acceptsPerSecond, acceptP50Ms: median(acceptMs), acceptP99Ms: percentile(acceptMs, 0.99) }
    if (sendsNothing) return { ...accepts, ...costs(), peakMemoryMb: peakMemory(stand.pids()) }

    const total = warmUp + mails
    await sink.reach(total)
    const perMail = costs()
    const arrivedAt = sentAt.map((_, n) => sink.arrivals.get(warmUp + n) as number)
    const toProviderMs = arrivedAt.map((at, n) => at - sentAt[n])
    await sleep(300)

    const idleMs: number[] = []
    for (let order = total; order < total + IDLE_MAILS; order++) {
      const lone = await load(urls, { first: order, count: 1, callers: 1, keyed })
      await sink.reach(order + 1)
      idleMs.push((sink.arrivals.get(order) as number) - lone.sentAt[0])
      await sleep(30)
    }
    return {
      deliveredPerSecond: (mails * 1000) / (percentile(arrivedAt, 1) - sentAt[0]),
      ...accepts,
      toProviderP50Ms: median(toProviderMs),
      toProviderP99Ms: percentile(toProviderMs, 0.99),
      idleToProviderMs: median(idleMs),
      ...perMail,
      peakMemoryMb: peakMemory(stand.pids()),
    }
  }, latencyMs)

export interface Options {
  quick: boolean
  only?: string[]
  /** The built checkout of an earlier release. */
  against?: string
  /** These two replace a suite's own size. */
  rounds?: number
  mails?: number
}

export interface Size {
  rounds: number
  mails: number
  warmUp: number
}

/** Measures the contenders in alternating rounds. `over` is the ratio of two of them in one figure. */
export async function compare(all: Record<string, Contender>, options: Options, usual: Size, measure = measureRound) {
  const { quick, only, mails = usual.mails } = options
  const size = {
    rounds: options.rounds ?? usual.rounds,
    mails,
    warmUp: Math.ceil((mails * usual.warmUp) / usual.mails),
  }
  const names = only ?? Object.keys(all)
  const unknown = names.find((name) => !all[name])
  if (unknown) throw new Error(`There is no contender "${unknown}". They are: ${Object.keys(all).join(', ')}.`)
  const rounds = Object.fromEntries(names.map((name) => [name, [] as Record<string, number>[]]))
  const began = performance.now()
  for (let turn = 0; turn < size.rounds; turn++) {
    if (quick && turn && ((performance.now() - began) * (turn + 1)) / turn > QUICK_MS) break
    for (const name of turn % 2 ? names.toReversed() : names) {
      const figures = await measure(all[name], size)
      const rate = round(figures.livesPerSecond ?? figures.deliveredPerSecond ?? figures.acceptsPerSecond)
      console.error(`round ${turn + 1}, ${name}: ${rate} a second`)
      rounds[name].push(figures)
    }
  }

  const contenders = Object.fromEntries(names.map((name) => [name, summarise(rounds[name])]))
  printTable(contenders)
  const over = (ours: string, theirs: string, figure = 'deliveredPerSecond') =>
    contenders[ours] && contenders[theirs] && round(contenders[ours][figure].median / contenders[theirs][figure].median)
  return { over, result: { ...size, rounds: rounds[names[0]].length, contenders } }
}
