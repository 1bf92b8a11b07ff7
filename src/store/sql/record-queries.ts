// The queries on opt-outs and on the audit log.
import { type AuditEntry, type AuditLog, ERASED, type OptOut, type OptOutKey, type OptOuts } from '../contract.ts'
import { type Database, SQLITE } from './database.ts'

const OPT_OUTS = 'SELECT email, brand, topic, source, job_id AS "messageId", created_at AS "createdAt" FROM opt_outs'
const LAST_CHAR = '\u{10ffff}'

const compare = (a: string, b: string) => Number(a > b) - Number(a < b)
const inKeyOrder = (a: OptOutKey, b: OptOutKey) =>
  compare(a.email, b.email) || compare(a.brand, b.brand) || compare(a.topic, b.topic)

export function optOutQueries({ query, inList, dialect = SQLITE }: Database): OptOuts {
  return {
    of: (emails) => query<OptOut>(`${OPT_OUTS} WHERE email ${inList}`, [JSON.stringify(emails)]),

    async list({ limit, cursor = '' }, { email, prefix = '', brands } = {}) {
      const [brand = '', topic = '', ...address] = cursor.split(',')
      const [first, last] = email ? [email, email] : [prefix, prefix + LAST_CHAR]
      // No topic is empty, so the second key comes before every opt-out of the first address.
      const after =
        address.join() >= first ? { email: address.join(), brand, topic } : { email: first, brand: '', topic: '' }
      if (!brands) {
        const sql = `${OPT_OUTS} WHERE (email, brand, topic) > (?, ?, ?) AND email <= ? ORDER BY email, brand, topic LIMIT ?`
        return query<OptOut>(sql, [after.email, after.brand, after.topic, last, limit])
      }
      // Each brand has its own range of an index, so a small brand's page does not read a large one's rows.
      const pages = [...new Set(brands)].map((name) => {
        const afterTopic = name === after.brand ? after.topic : name > after.brand ? '' : LAST_CHAR
        return query<OptOut>(
          `${OPT_OUTS} WHERE brand ${dialect.inListOfOne} AND (email, topic) > (?, ?) AND email <= ?
           ORDER BY brand, email, topic LIMIT ?`,
          [name, after.email, afterTopic, last, limit],
        )
      })
      return (await Promise.all(pages)).flat().sort(inKeyOrder).slice(0, limit)
    },
  }
}

export function auditQueries({ query, dialect = SQLITE }: Database): AuditLog {
  return {
    async list({ limit, cursor }, { target, actor, action } = {}) {
      // The first filter is the narrowest, and its index is the one that is read.
      const filters = Object.entries({ target, actor, action }).filter((each): each is [string, string] =>
        Boolean(each[1]),
      )
      const tests = filters.map(([column], place) =>
        place ? `${column} || '' = ?` : `${column} ${dialect.inListOfOne}`,
      )
      if (cursor) tests.push('(at, id) < (SELECT at, id FROM audit WHERE id = ?)')
      const rows = await query<Omit<AuditEntry, 'email'> & { email: string | null }>(
        `SELECT id, at, actor, role, action, target, email FROM audit WHERE ${tests.join(' AND ') || '1 = 1'}
         ORDER BY ${filters[0] ? `${filters[0][0]} DESC,` : ''} at DESC, id DESC LIMIT ?`,
        [...filters.map(([, value]) => value), ...(cursor ? [cursor] : []), limit],
      )
      return rows.map(({ email, ...entry }) => (email === null ? entry : { ...entry, email }))
    },

    async erase(email) {
      // A target that spells the address in another way is blanked whole.
      await query(
        `UPDATE audit SET email = NULL, target = coalesce(nullif(replace(target, email, '${ERASED}'), target), '${ERASED}')
         WHERE email = ?`,
        [email],
      )
    },
  }
}
