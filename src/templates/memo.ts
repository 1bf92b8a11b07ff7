import { memo as cached } from '../base/memo.ts'

export const memo = <Value>(limit: number, make: (key: string) => Value) => cached(limit, make)
