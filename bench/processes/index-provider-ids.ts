// Creates data/postern.db with the index that a first delivery event makes. Run as `index-provider-ids.ts <checkout>`.
// It uses that checkout's own store, and is its own process because on Node 20 a closed file stays locked until exit.
import { mkdirSync } from 'node:fs'
import { pathToFileURL } from 'node:url'

const built = (file: string) => import(pathToFileURL(`${process.argv[2]}/dist/store/sqlite/${file}.js`).href)
const [{ openSqliteFile }, { INDEX_PROVIDER_REFS }] = await Promise.all([built('file'), built('commit')])

mkdirSync('data', { recursive: true })
const db = openSqliteFile('data/postern.db')
db.run(INDEX_PROVIDER_REFS)
db.close()
