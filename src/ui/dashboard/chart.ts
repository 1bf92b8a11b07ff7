import { html } from 'hono/html'
import { iso } from '../../message/view.ts'
import type { Store } from '../../store/contract.ts'
import { HOUR, MINUTE, number } from '../format.ts'
import { rangeSwitcher, time } from '../parts.ts'

const RANGES = [
  { name: '1h', title: 'Hour', bars: 60, step: MINUTE },
  { name: '24h', title: 'Day', bars: 48, step: 30 * MINUTE },
  { name: '7d', title: 'Week', bars: 56, step: 3 * HOUR },
] as const

/** The least even, round number that is at least `value`, so that the middle line is a whole number too. */
function ceiling(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 1)))
  return unit * ([2, 4, 6, 8].find((factor) => factor * unit >= value) ?? 10)
}

/** Sent and failed mail over time, as stacked bars. */
export async function chart(store: Store, now: number, wanted?: string) {
  const { name, title, bars, step } = RANGES.find((range) => range.name === wanted) ?? RANGES[0]
  const since = (Math.floor(now / step) - bars + 1) * step
  const buckets = Array.from({ length: bars }, (_, index) => ({ at: since + index * step, sent: 0, failed: 0 }))
  const total = { sent: 0, failed: 0 }
  for (const { at, sent, failed } of await store.series(since)) {
    const bucket = buckets[Math.floor((at - since) / step)]
    for (const sum of bucket ? [bucket, total] : []) {
      sum.sent += sent
      sum.failed += failed
    }
  }
  const top = ceiling(Math.max(...buckets.map(({ sent, failed }) => sent + failed)))
  // A bar has a minimum height, so that one failure among thousands can still be seen.
  const height = (count: number) => count && Math.max(1.5, (100 * count) / top)

  const columns = buckets.map(({ at, sent, failed }, index) => {
    const bar = (kind: string, from: number, tall: number) =>
      tall > 0 &&
      html`<rect class="${kind}" x="${index * 10 + 1.5}" width="7" y="${100 - from - tall}" height="${tall}"/>`
    return html`<g><title>${iso(at).slice(0, 16).replace('T', ' ')} UTC: ${number(sent)} sent, ${number(failed)} failed</title>
      <rect class="slot" x="${index * 10}" width="10" height="100"/>
      ${bar('failed', 0, height(failed))}${bar('sent', height(failed), height(sent))}</g>`
  })
  const summary = `${number(total.sent)} sent and ${number(total.failed)} failed in the last ${title.toLowerCase()}`
  const ticks = [0, 0.5].map((part) => time(since + part * bars * step, name === '1h' ? 'clock' : 'day'))

  return html`<section class="card" id="chart" data-live>
    <header><h2>Activity</h2>
      <span class="legend sent">${number(total.sent)} sent</span><span class="legend failed">${number(total.failed)} failed</span>
      ${rangeSwitcher(RANGES, name)}
    </header>
    <div class="chart">
      <div class="scale" aria-hidden="true">${[top, top / 2, 0].map((value) => html`<span>${number(value)}</span>`)}</div>
      <svg viewBox="0 0 ${bars * 10} 100" preserveAspectRatio="none" role="img" aria-label="${summary}">
        ${[0, 50, 100].map((y) => html`<line x2="${bars * 10}" y1="${y}" y2="${y}"/>`)}${columns}
      </svg>
      <div class="ticks" aria-hidden="true">${ticks}<span>Now</span></div>
    </div>
  </section>`
}
