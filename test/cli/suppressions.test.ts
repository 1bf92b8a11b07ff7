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
const J = 'j@example.com'
const json = (value) => JSON.stringify(value, null, 2)
const dated = (...dates) => `email;created\n${dates.map((date) => `${J};${date}\n`).join('')}`
const datesOf = (text, options?) =>
  readSuppressions(text, 'manual', options).found.map(({ createdAt }) => createdAt?.toISOString())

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
  [
    "Amazon SES's JSON",
    json({
      SuppressedDestinationSummaries: [
        { EmailAddress: J, Reason: 'COMPLAINT', LastUpdateTime: '2026-03-04T06:06:07+01:00' },
      ],
    }),
    'complained',
    AT,
  ],
  [
    "the same from version 1 of AWS's CLI",
    json({ SuppressedDestinationSummaries: [{ EmailAddress: J, Reason: 'BOUNCE', LastUpdateTime: 1772600767.25 }] }),
    'bounced',
    new Date(+AT + 250),
  ],
  [
    "Amazon SES's text",
    `SUPPRESSEDDESTINATIONSUMMARIES\t${J}\t2026-03-04T05:06:07.000000+00:00\tBOUNCE\n`,
    'bounced',
    AT,
  ],
  [
    'the same, copied from a terminal',
    `SUPPRESSEDDESTINATIONSUMMARIES  ${J}   1772600767.0    COMPLAINT`,
    'complained',
    AT,
  ],
  ['the same, cut by --query', `${J}\tCOMPLAINT\t2026-03-04T05:06:07+00:00`, 'complained', AT],
  [
    "Postmark's dump",
    json({
      Suppressions: [
        {
          EmailAddress: J,
          SuppressionReason: 'HardBounce',
          Origin: 'Recipient',
          CreatedAt: '2026-03-04T00:06:07-05:00',
        },
      ],
    }),
    'bounced',
    AT,
  ],
  [
    "Resend's list",
    json({
      object: 'list',
      data: [{ email: J, origin: 'complaint', source_id: null, created_at: '2026-03-04 05:06:07.000000+00' }],
    }),
    'complained',
    AT,
  ],
  [
    "SendGrid's JSON",
    json([{ created: 1772600767, email: J, reason: '550 No such user', status: '4.0.0' }]),
    'bounced',
    AT,
  ],
  ['JSON that was pasted', `\`\`\`json\nme@host:~$ aws sesv2 list\n${json([J])}\n\`\`\`\n`, 'manual', undefined],
  ['a JSON list of addresses', json([J]), 'manual', undefined],
  ['a bare list', 'j@example.com\n', 'manual', undefined],
  ['a list with names and no header', 'Jane,Jane <j@example.com>\n', 'manual', undefined],
])('%s', ([, text, reason, createdAt]) => {
  expect(readSuppressions(text, 'manual')).toMatchObject({
    found: [{ email: 'j@example.com', reason, createdAt }],
    errors: [],
  })
})

test('a row that says manual stays so under --reason', () => {
  const pages = [
    { Suppressions: [{ EmailAddress: J, SuppressionReason: 'ManualSuppression' }] },
    { data: [{ email: J, origin: 'manual' }] },
  ]
  for (const page of pages) expect(readSuppressions(json(page), 'bounced').found).toMatchObject([{ reason: 'manual' }])
})

test('pages that were appended to one file are all read, and a missing page is told', () => {
  const page = (name, NextToken?) =>
    json({ SuppressedDestinationSummaries: [{ EmailAddress: name, Reason: '"}\\' }], NextToken })
  expect(readSuppressions(page(J, 'more') + page('nobody') + page('k@example.com'), 'manual')).toMatchObject({
    found: [{ email: J }, { email: 'k@example.com' }],
    errors: [{ entry: 2 }],
    notes: [],
  })
  const text = `NEXTTOKEN\tmore\nSUPPRESSEDDESTINATIONSUMMARIES\t${J}\t1772600767\tBOUNCE\n`
  for (const cut of [page(J, 'more'), json({ has_more: true, data: [{ email: J }] }), text]) {
    expect(readSuppressions(cut, 'manual')).toMatchObject({
      errors: [],
      notes: [expect.stringContaining('further page')],
    })
  }
  expect(readSuppressions('{"Suppressions": []}', 'manual')).toMatchObject({ found: [], errors: [] })
})

test.for([
  [json({ people: [{ email: J }] }), /JSON of a shape that is not known/],
  [json({ ErrorCode: 10, Message: 'No token' }), /JSON of a shape that is not known/],
  [json({ data: [{ email: J }] }).slice(0, -5), /starts like JSON, but cannot be read/],
  ['\n', /is empty/],
])('a file that is no list is refused with its cause: %#', ([text, cause]) => {
  expect(() => readSuppressions(text, 'manual')).toThrow(cause)
})

test.for([
  ...[
    '11/23/2025',
    '23.11.2025',
    '2025/11/23',
    '45984',
    '23/11/25',
    '23-Nov-25',
    '20251123',
    '2025. 11. 23.',
    '2025年11月23日',
  ],
  ...['November 23rd, 2025', 'Sunday, 23 November 2025', 'Nov 23, 25'],
])('the day %s', (date) => {
  expect(datesOf(dated(date))).toEqual(['2025-11-23T00:00:00.000Z'])
})

test.for([
  ...['11/23/2025 6:00 PM', '11/23/25 18:00', '23.11.2025 18:00:00', '45984.75', '45984,75', '1763920800000'],
  ...[
    '2025-11-23 19:00:00 +0100',
    'Sun Nov 23 2025 19:00:00 GMT+0100 (CET)',
    'Sun Nov 23 13:00:00 EST 2025',
    'Nov 23, 2025 at 6:00 pm',
  ],
])('the time %s', (date) => {
  expect(datesOf(dated(date))).toEqual(['2025-11-23T18:00:00.000Z'])
})

test('the whole file tells whether the day or the month comes first, or else the doubt is reported', () => {
  const [march, april] = ['2025-03-04T00:00:00.000Z', '2025-04-03T00:00:00.000Z']
  expect(datesOf(dated('03/04/2025', '11/23/2025'))[0]).toBe(march)
  expect(datesOf(dated('03/04/2025', '23/11/2025'))[0]).toBe(april)
  expect(datesOf(dated('03/04/2025 10:00 EST', '23/11/2025'))[0]).toBe('2025-04-03T15:00:00.000Z')
  expect(datesOf(dated('03/04/2025'), { dateOrder: 'dmy' })).toEqual([april])
  for (const others of [['05/05/2025'], ['11/23/2025', '23/11/2025']]) {
    const { found, notes } = readSuppressions(dated('03/04/2025', ...others), 'manual')
    expect(found.map(({ createdAt }) => Boolean(createdAt))).toEqual([false, ...others.map(() => true)])
    expect(notes).toEqual([
      expect.stringMatching(/^1 row imported with today's date.*day or the month.*"03\/04\/2025" \(line 2\)/),
    ])
  }
  const { found, notes } = readSuppressions(dated('1.76E+09', '31.02.2025', 'Mar 2025 10:00', '#####', ''), 'manual')
  expect(found.map(({ createdAt }) => createdAt)).toEqual(Array(5).fill(undefined))
  expect(notes).toEqual([expect.stringMatching(/^4 rows .* cannot be read/)])
})

test('a passing failure is counted and left out, unless it is asked for', async () => {
  const [service, cwd] = [await startService(), scratchDir()]
  const blocks = [
    'created,email,reason,status',
    '1772600767,full@example.com,452 4.2.2 The account is over quota,4.2.2',
    '1772600767,later@example.com,Try again later,421',
    '1772600767,spam@example.com,550 5.7.1 Your IP is listed,5.7.1',
    '1772600767,quota@example.com,552 Mailbox is full,',
    '1772600767,gone@example.com,550 5.1.1 No such user,4.0.0',
    '1772600767,judged@example.com,bounced,4.2.2',
  ]
  writeFileSync(join(cwd, 'blocks.csv'), blocks.join('\n'))
  const run = (...args) =>
    runCommand(['suppressions', 'import', 'blocks.csv', ...args, '--url', service.url], KEYS, cwd)
  const first = await run()
  expect([first.code, first.stdout]).toEqual([
    0,
    expect.stringMatching(/--include-temporary.*\n2 added, 0 suppressed already, 4 left out/),
  ])
  expect((await service.admin.get('/suppressions')).body.data).toMatchObject([
    { email: 'gone@example.com', reason: 'bounced', createdAt: AT.toISOString() },
    { email: 'judged@example.com' },
  ])
  expect(JSON.parse((await run('--include-temporary', '--json')).stdout)).toMatchObject({
    added: 4,
    known: 2,
    temporary: 0,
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
