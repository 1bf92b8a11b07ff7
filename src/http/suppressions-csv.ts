import { iso } from '../message/view.ts'
import type { Store, Suppression } from '../store/contract.ts'
import { csvLine, csvResponse } from './csv.ts'

export { unguarded } from './csv.ts'

const COLUMNS = ['email', 'reason', 'detail', 'created_at']
const cellsOf = ({ email, reason, detail, createdAt }: Omit<Suppression, 'messageId'>) => [
  email,
  reason,
  detail,
  iso(createdAt),
]

export const CSV_HEAD = `\ufeff${csvLine(COLUMNS)}`
export const csvRow = (row: Omit<Suppression, 'messageId'>) => csvLine(cellsOf(row))

export const suppressionsCsv = (store: Store) =>
  csvResponse<Suppression>({
    filename: 'suppressions.csv',
    columns: COLUMNS,
    read: (paging) => store.suppressions(paging),
    cursorOf: ({ email }) => email,
    cellsOf,
  })
