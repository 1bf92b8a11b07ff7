import { STATUSES } from '../../message/job.ts'
import { CALLER_TOTALS, type Stats, type Store } from '../contract.ts'
import type { Database } from './database.ts'
import { BY_CALLER, MEASURED, WAITING } from './tallies.ts'

const FAILED = 'total:failed:'

export function statQueries({ query }: Database): Pick<Store, 'stats' | 'series' | 'measured' | 'oldestWaiting'> {
  return {
    async stats() {
      const rows = await query<{ name: string; n: number }>(
        'SELECT name, CAST(sum(n) AS BIGINT) AS n FROM tallies WHERE minute = 0 GROUP BY name',
      )
      const sum = (wanted: string) => rows.find(({ name }) => name === wanted)?.n ?? 0
      const under = (prefix: string) =>
        Object.fromEntries(
          rows.flatMap(({ name, n }) => (name.startsWith(prefix) ? [[name.slice(prefix.length), n]] : [])),
        )
      return {
        counts: Object.fromEntries(STATUSES.map((status) => [status, sum(status)])) as Stats['counts'],
        totals: {
          accepted: sum('total:accepted'),
          sent: sum('total:sent'),
          failed: under(FAILED),
        },
        waiting: under(WAITING),
        byCaller: Object.fromEntries(CALLER_TOTALS.map((total) => [total, under(`${BY_CALLER}${total}:`)])),
      }
    },

    series: (since) =>
      query(
        `SELECT CAST(minute AS BIGINT) * 60000 AS at,
           CAST(sum(CASE name WHEN 'sent' THEN n ELSE 0 END) AS BIGINT) AS sent,
           CAST(sum(CASE name WHEN 'failed' THEN n ELSE 0 END) AS BIGINT) AS failed
         FROM tallies WHERE minute >= ? AND name IN ('sent', 'failed') GROUP BY minute ORDER BY minute`,
        [Math.max(1, Math.floor(since / 60_000))],
      ),

    async measured(since) {
      const rows = await query<{ name: string; n: number }>(
        'SELECT name, CAST(sum(n) AS BIGINT) AS n FROM tallies WHERE minute >= ? AND name > ? AND name < ? GROUP BY name',
        [Math.max(1, 60 * Math.floor(since / 3_600_000)), `${MEASURED}\t`, `${MEASURED}\n`],
      )
      return rows.map(({ name, n }) => {
        const [, caller = '', template = '', measure = '', brand = '', topic = ''] = name.split('\t')
        return { caller, template, brand, topic, measure, n }
      })
    },

    async oldestWaiting(now) {
      const [row] = await query<{ at: number }>(
        'SELECT ready_at AS at FROM jobs WHERE finished_at IS NULL AND ready_at <= ? ORDER BY ready_at LIMIT 1',
        [now],
      )
      return row?.at
    },
  }
}
