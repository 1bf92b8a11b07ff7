import type { Notes } from '../contract.ts'
import type { Database } from './database.ts'

const INSERT = 'INSERT INTO notes (name, value) VALUES (?, ?) ON CONFLICT (name)'

export const createNotes = ({ query }: Database): Notes => ({
  list: (prefix) =>
    query('SELECT name, value FROM notes WHERE name >= ? AND name < ? ORDER BY name', [prefix, `${prefix}\u{10ffff}`]),
  add: async (name, value) => (await query(`${INSERT} DO NOTHING RETURNING name`, [name, value])).length > 0,
  set: async (name, value) => void (await query(`${INSERT} DO UPDATE SET value = excluded.value`, [name, value])),
  remove: async (name) => (await query('DELETE FROM notes WHERE name = ? RETURNING name', [name])).length > 0,
})
