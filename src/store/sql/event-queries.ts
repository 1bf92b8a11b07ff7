import { acceptsEventsFrom } from '../../message/job.ts'
import type { ParkedEvent, Store, StripeEventRecord, Suppression } from '../contract.ts'
import type { Database } from './database.ts'
import { providerRef } from './rows.ts'

type EventQueries = Pick<
  Store,
  'suppressed' | 'suppressions' | 'unsuppress' | 'matchParked' | 'jobIdsOf' | 'eraseParked' | 'stripeEvents'
>

const SUPPRESSIONS = 'SELECT email, reason, detail, job_id AS "messageId", created_at AS "createdAt" FROM suppressions'

/** The queries on what webhooks store: suppressions, parked delivery events and the record of Stripe events. */
export function eventQueries({ query, inList }: Database): EventQueries {
  return {
    suppressed: (emails) => query<Suppression>(`${SUPPRESSIONS} WHERE email ${inList}`, [JSON.stringify(emails)]),

    suppressions({ limit, cursor = '' }, prefix = '') {
      // SQLite starts from only one of two lower bounds, so appending '' hides the lower one from the index.
      const start = cursor < prefix ? "email || '' > ? AND email >= ?" : "email > ? AND email || '' >= ?"
      const sql = `${SUPPRESSIONS} WHERE ${start} AND email < ? ORDER BY email LIMIT ?`
      return query<Suppression>(sql, [cursor, prefix, `${prefix}\u{10ffff}`, limit])
    },

    unsuppress: async (email) =>
      (await query('DELETE FROM suppressions WHERE email = ? RETURNING email', [email])).length > 0,

    async matchParked(limit, jobIds) {
      if (!(await query('SELECT 1 FROM parked_events LIMIT 1')).length) return []
      // SQLite loops over the left table of a CROSS JOIN, so the smaller set goes there.
      const tables = jobIds ? 'jobs j CROSS JOIN parked_events p' : 'parked_events p CROSS JOIN jobs j'
      // A match by the provider's own id needs no look at the job, whose `doc` is then left out.
      const side = (match: string) =>
        `SELECT p.id AS place, j.id, p.doc, CASE WHEN p.provider_ref = j.provider_ref THEN NULL ELSE j.doc END AS job
         FROM ${tables} WHERE ${match} AND j.busy = 0 AND p.id || '' > ? ${jobIds ? `AND j.id ${inList}` : ''}`
      const sql = `${side('p.provider_ref = j.provider_ref')} UNION ${side('p.job_id = j.id')} ORDER BY place LIMIT ?`
      const found: (ParkedEvent & { jobId: string })[] = []
      // Another account's events stay parked until they expire, so the search goes on past them.
      for (let after: string | undefined = ''; after !== undefined && found.length < limit; ) {
        const params: string[] = jobIds ? [after, JSON.stringify(jobIds)] : [after]
        const rows = await query<{ place: string; id: string; doc: string; job: string | null }>(sql, [
          ...params,
          ...params,
          limit,
        ])
        for (const { id, doc, job } of rows) {
          const parked: ParkedEvent = JSON.parse(doc)
          if (!job || acceptsEventsFrom(JSON.parse(job), parked.provider)) found.push({ ...parked, jobId: id })
        }
        after = rows[limit - 1]?.place
      }
      return found.slice(0, limit)
    },

    async jobIdsOf(events) {
      const refs = events.flatMap(({ provider, event }) => providerRef(provider, event.providerMessageId) ?? [])
      const rows = await query<{ id: string }>(
        `SELECT id FROM jobs WHERE provider_ref ${inList} UNION SELECT id FROM jobs WHERE id ${inList}`,
        [JSON.stringify(refs), JSON.stringify(events.flatMap(({ event }) => event.messageId ?? []))],
      )
      return rows.map(({ id }) => id)
    },

    async eraseParked(email) {
      await query('DELETE FROM parked_events WHERE recipient = ?', [email])
    },

    stripeEvents({ limit, cursor }, { id, type, outcome } = {}) {
      const tests = Object.entries({
        'id = ?': id,
        'type = ?': type,
        'outcome = ?': outcome,
        '(received_at, id) < (SELECT received_at, id FROM stripe_events WHERE id = ?)': cursor,
      }).filter((test): test is [string, string] => Boolean(test[1]))
      // An id matches one row at most. Asked to sort it, PostgreSQL would walk the index by time instead.
      const order = id ? '' : 'ORDER BY received_at DESC, id DESC'
      return query<StripeEventRecord>(
        `SELECT id, type, received_at AS "receivedAt", outcome, detail, job_id AS "jobId" FROM stripe_events
         WHERE ${['1 = 1', ...tests.map(([sql]) => sql)].join(' AND ')} ${order} LIMIT ?`,
        [...tests.map(([, value]) => value), limit],
      )
    },
  }
}
