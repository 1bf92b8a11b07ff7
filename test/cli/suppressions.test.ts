import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'csv-parse/sync'
import { expect, test } from 'vitest'
import { readSuppressions } from '../../src/cli/suppressions/read.ts'
import { KEYS } from '../support/api.ts'
import { runCommand } from '../support/command.ts'
import { scratchDir } from '../support/scratch.ts'
import { startService } from '../support/service.ts'

const AT = new Date('2026-03-04T05:06:07Z')

test.for([
  [
    "SendGrid's bounces",
    'created,email,reason,status\n1772600767,j@example.com,"No such user, sorry",5.1.1',
    'bounced',
    AT,
  ],
  ["SendGrid's spam reports", 'email,created,ip\nj@example.com,1772600767,192.0.2.1', 'manual', AT],
  ["Mailgun's", 'address,code,error,created_at\nj@example.com,550,Gone,"Wed, 04 Mar 2026 05:06:07 UTC"', 'bounced', AT],
  [
    "Postmark's",
    'EmailAddress,SuppressionReason,Origin,CreatedAt\nj@example.com,SpamComplaint,Recipient,2026-03-04T00:06:07-05:00',
    'complained',
    AT,
  ],
  ["Amazon SES's", 'EmailAddress,Reason,LastUpdateTime\nj@example.com,BOUNCE,2026-03-04 05:06:07', 'bounced', AT],
  [
    'a sheet with a title',
    'Blocked people\n\nName;E-Mail Address;Date\nJane;j@example.com;04/03/2026',
    'manual',
    undefined,
  ],
  ['a bare list', 'j@example.com\n', 'manual', undefined],
  ['a list with names and no header', 'Jane,Jane <j@example.com>\n', 'manual', undefined],
])('%s', ([, text, reason, createdAt]) => {
  expect(readSuppressions(text, 'manual')).toMatchObject({
    found: [{ email: 'j@example.com', reason, createdAt }],
    errors: [],
  })
})

test('an export stays text in a spreadsheet, and imports as it was', async () => {
  const [from, to, cwd] = [await startService(), await startService(), scratchDir()]
  const run = ({ url }, ...args) => runCommand(['suppressions', ...args, '--url', url], KEYS, cwd)
  const odd = { '=1+1@example.com': '@SUM(A1)', "'-x@example.com": 'Zoë said "no"; twice', '+a@example.com': undefined }
  for (const [email, reason] of Object.entries(odd)) await from.admin.post('/suppressions', { email, reason })
  const bulk = Array.from({ length: 2100 }, (_, n) => `R${n}@example.com`)
  writeFileSync(
    join(cwd, 'in.csv'),
    Buffer.from(`\ufeffEmail\r\n${bulk.join('\r\n')}\r\nnobody\r\nr1@example.com\r\n`, 'utf16le'),
  )
  const imported = await run(from, 'import', 'in.csv', '--reason', 'complained', '--json')
  expect([imported.code, JSON.parse(imported.stdout)]).toMatchObject([
    1,
    { added: 2100, known: 1, faults: [{ line: 2102 }] },
  ])

  await run(from, 'export', 'out.csv')
  const text = readFileSync(join(cwd, 'out.csv'), 'utf8')
  expect(
    parse(text, { bom: true })
      .flat()
      .filter((cell) => /^[=+\-@]/.test(cell)),
  ).toEqual([])
  expect((await run(to, 'import', 'out.csv')).stdout).toContain('2103 added')
  expect((await to.admin.get('/suppressions/export')).body).toBe(text.slice(1))
  expect((await to.admin.get('/suppressions?prefix=%3D')).body.data).toMatchObject([
    { email: '=1+1@example.com', detail: '@SUM(A1)' },
  ])
})
