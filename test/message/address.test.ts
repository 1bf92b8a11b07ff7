import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { LINE_BREAK, parseAddresses } from '../../src/message/address.ts'
import { formatAddress } from '../../src/message/mail.ts'
import { sendRequest } from '../../src/message/request/send-request.ts'

const SEEDED = { seed: 20_260_101, numRuns: 500 }
const value = (input) => parseAddresses(input).value

test.for([
  ['"Doe, Jane" <j@example.com>', [{ email: 'j@example.com', name: 'Doe, Jane' }]],
  ['"Jane \\"JJ\\" Doe" <j@example.com>', [{ email: 'j@example.com', name: 'Jane "JJ" Doe' }]],
  ['Zoë 山田 <j@example.com>', [{ email: 'j@example.com', name: 'Zoë 山田' }]],
  ['J. R. Doe <j@example.com>', [{ email: 'j@example.com', name: 'J. R. Doe' }]],
  ['"\\"(a (b))" <j@example.com>', [{ email: 'j@example.com', name: '"(a (b))' }]],
  ['<j@example.com>', [{ email: 'j@example.com' }]],
  [' Jane@Example.COM ', [{ email: 'Jane@example.com' }]],
  ["o'neil+tag@example.co.uk", [{ email: "o'neil+tag@example.co.uk" }]],
  ['j@müller.example', [{ email: 'j@xn--mller-kva.example' }]],
  ['Jo <j@MÜLLER.example>', [{ email: 'j@xn--mller-kva.example', name: 'Jo' }]],
  ['a@example.com, b@example.com', [{ email: 'a@example.com' }, { email: 'b@example.com' }]],
  [{ email: 'j@example.com', name: null }, [{ email: 'j@example.com' }]],
])('reads %j', ([input, expected]) => {
  expect(value(input)).toEqual(expected)
})

test.for([
  'Doe, Jane',
  'Acme, Inc. (Billing)',
  'Acme (EU (West))',
  'Acme: Support',
  'Acme; Billing',
  '[Acme] Alerts',
  'Support @ Acme, Inc.',
  'Jane "JJ" Doe',
  'The 5" Club',
  'I <3 mail',
  'Sorry :(',
  '@jane, via Acme',
  'J@example.com',
])('the name %j needs no quotes', (name) => {
  expect(value(`a@example.com, ${name} <j@example.com>, Roe, Bob <b@example.com>`)).toEqual([
    { email: 'a@example.com' },
    { email: 'j@example.com', name },
    { email: 'b@example.com', name: 'Roe, Bob' },
  ])
})

test("quotes within quotes are text, and a sender's name may hold an address", () => {
  expect(value('"Jane "JJ" Doe" <j@example.com>')[0].name).toBe('Jane "JJ" Doe')
  const request = sendRequest.parse({ to: 'j@example.com', from: 'ann@example.com via Acme <no@acme.test>' })
  expect(request.from).toEqual({ email: 'no@acme.test', name: 'ann@example.com via Acme' })
})

test.for(['to', 'cc', 'bcc', 'replyTo'])('%s takes 50 addresses, however they are written', (field) => {
  const run = (count) => Array(count).fill('a@b.test').join(',')
  const errors = (list) => sendRequest.safeParse({ to: 'j@example.com', [field]: list }).error?.issues
  expect(errors([run(25), run(25)])).toBeUndefined()
  for (const list of [run(51), [run(50), 'a@b.test'], Array(50).fill(run(750))]) {
    expect(errors(list)).toMatchObject([{ path: [field], message: 'must hold at most 50 addresses' }])
  }
})

test.for([
  '',
  'jane',
  'jane@localhost',
  'jane@example..com',
  'jane.@example.com',
  'jane@127.0.0.1',
  'j@müller.example/path',
  'a@example.com b@example.com',
  'a@example.com; b@example.com',
  'a@example.com, nobody',
  'a@example.com Jane <j@example.com>',
  'Ann <a@example.com>; Jane <j@example.com>',
  'Doe, jane@example.com',
  'team: Jane <j@example.com>;',
  'team: a@example.com;',
  'jane\u200b@example.com x',
  `${'a'.repeat(65)}@example.com`,
  `${'('.repeat(4000)}a@example.com`,
  { email: 'a@example.com, b@example.com' },
])('refuses %j', (input) => {
  expect(parseAddresses(input)).toMatchObject({ ok: false, message: expect.any(String) })
})

const email = fc.emailAddress().filter((text) => text.length < 200 && !/\.\d+$/.test(text))
const name = fc
  .string({ unit: fc.oneof(fc.constantFrom(...' ",;<>@()\\.:\''), fc.string({ unit: 'grapheme', maxLength: 1 })) })
  .map((text) => text.replace(/\s+/g, ' ').trim())
  .filter((text) => text && !LINE_BREAK.test(text))

test('any list of named addresses survives being written out and read again', async () => {
  const list = fc.array(fc.record({ email, name }, { noNullPrototype: true }), { minLength: 1, maxLength: 4 })
  await fc.assert(
    fc.property(list, (addresses) => {
      expect(value(addresses.map(formatAddress).join(', '))).toEqual(addresses)
    }),
    SEEDED,
  )
})

test('the domain is lower-cased, the local part is kept, and a second reading changes nothing', async () => {
  await fc.assert(
    fc.property(email, (text) => {
      const [local, domain] = text.split('@')
      const once = value(`  ${text.toUpperCase()} `)
      expect(once).toEqual([{ email: `${local.toUpperCase()}@${domain}` }])
      expect(value(once[0].email)).toEqual(once)
    }),
    SEEDED,
  )
})

test('a line break anywhere is refused', async () => {
  await fc.assert(
    fc.property(email, fc.nat(), fc.constantFrom('\r', '\n', '\0', '\u2028'), (text, place, mark) => {
      const whole = `Jane <${text}>`
      const at = place % (whole.length + 1)
      expect(parseAddresses(whole.slice(0, at) + mark + whole.slice(at)).message).toContain('line break')
      expect(parseAddresses({ email: text, name: `Jane${mark}Doe` }).message).toContain('line break')
    }),
    SEEDED,
  )
})

test('no text makes it throw or yields an address that could split a header', async () => {
  const soup = fc.string({ unit: fc.constantFrom(...'ab@.,<>"() \\;:é', 'x@y.z'), maxLength: 30 })
  await fc.assert(
    fc.property(soup, (text) => {
      const emails = (value(text) ?? []).map((address) => address.email)
      expect(emails.filter((each) => !/^[^\s,<>";@]+@[a-z0-9.-]+$/.test(each))).toEqual([])
    }),
    { ...SEEDED, numRuns: 2000 },
  )
})
