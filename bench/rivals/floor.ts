import { serveSends } from './front.ts'

serveSends((_, id = crypto.randomUUID()) => id)
