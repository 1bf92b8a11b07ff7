import { storeConformance } from '../store/conformance.ts'
import { openAt, usePostgres } from './server.ts'

const postgres = usePostgres()

storeConformance('PostgreSQL', async () => openAt(await postgres.createDatabase()))
