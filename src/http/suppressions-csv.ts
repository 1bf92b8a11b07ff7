import { iso } from '../message/view.ts'
import type { Store, Suppression } from '../store/contract.ts'
import { csvResponse } from './csv.ts'

export const suppressionsCsv = (store: Store) =>
  csvResponse<Suppression>({
    filename: 'suppressions.csv',
    columns: ['email', 'reason', 'detail', 'created_at'],
    read: (paging) => store.suppressions(paging),
    cursorOf: ({ email }) => email,
    cellsOf: ({ email, reason, detail, createdAt }) => [email, reason, detail, iso(createdAt)],
  })
