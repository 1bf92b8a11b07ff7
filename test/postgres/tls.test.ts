import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest'
import { BASE_ENV } from '../support/api.ts'
import { makeCertificate } from '../support/certificate.ts'
import { runCommand, startCommand } from '../support/command.ts'
import { NO_POSTGRES, sql, startPostgres } from '../support/postgres.ts'

const dir = mkdtempSync(join(tmpdir(), 'postern-tls-'))
const tls = makeCertificate(dir)
let postgres
let byAddress
let byName

beforeEach(({ skip }) => skip(Boolean(NO_POSTGRES), NO_POSTGRES))
beforeAll(async () => {
  if (NO_POSTGRES) return
  postgres = await startPostgres({ tls })
  byAddress = await postgres.createDatabase()
  byName = byAddress.replace('127.0.0.1', 'localhost')
})
afterAll(async () => {
  await postgres?.close()
  rmSync(dir, { recursive: true })
})

async function expectEncrypted(DATABASE_URL, env = {}) {
  const service = await startCommand({ DATABASE_URL, ...env })
  expect((await service.get('/ready')).status).toBe(200)
  const ours =
    "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'postern'"
  expect(await sql(byAddress, ours)).toEqual([{ ssl: true }])
  expect((await service.kill('SIGTERM')).stderr).toBe('')
}

/** The URLs that the refusal offers. */
async function offered(DATABASE_URL) {
  const { code, stderr } = await runCommand(['serve'], { ...BASE_ENV, DATABASE_URL })
  expect(code).toBe(1)
  const { password } = new URL(DATABASE_URL)
  expect(stderr).not.toContain(password)
  return stderr
    .match(/postgres:\S+/g)
    .map((url) => url.replace('PASSWORD', password).replace('/path/to/ca.pem', tls.caFile))
}

test.for([
  ['sslrootcert=system', 'NODE_EXTRA_CA_CERTS'],
  ['sslmode=verify-full&sslrootcert=system', 'NODE_EXTRA_CA_CERTS'],
  ['sslmode=require', 'NODE_EXTRA_CA_CERTS'],
  ['sslmode=require', 'PGSSLROOTCERT'],
])('%s works with the authority in %s', ([query, name]) =>
  expectEncrypted(`${byName}?${query}`, { [name]: tls.caFile }),
)

test.for(['sslmode=require', 'sslrootcert=system'])(
  '%s does not trust a stranger, and each URL that it offers works',
  async (query) => {
    const urls = await offered(`${byName}?${query}`)
    expect(urls).toHaveLength(2)
    for (const url of urls) await expectEncrypted(url)
  },
)

test('so does the one for a certificate that names another host', async () => {
  const [url] = await offered(`${byAddress}?sslmode=require&sslrootcert=${tls.caFile}`)
  expect(url).toContain('sslmode=verify-ca')
  await expectEncrypted(url)
})
