export { BUCKETS } from './contract.ts'
