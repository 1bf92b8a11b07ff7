import { simpleParser } from 'mailparser'
import { expect, test } from 'vitest'
import { CSV, connect, FULL, mail } from './connect.ts'

const headersOf = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`X-Own-${n}`, `value ${n}`]))

test('a mail with more headers than Simple content takes goes whole, as mailparser reads it', async () => {
  const { fake, provider } = await connect('ses')
  const filename = `${'Größe "1" '.repeat(20)}.csv`
  const attachments = [...FULL.attachments, { ...CSV, filename, content: btoa('x'.repeat(500)) }]
  const given = { ...FULL, subject: 'Grüße '.repeat(160).trim(), headers: headersOf(50), attachments }
  expect(provider.check(given).filter(({ level }) => level === 'refuse')).toEqual([])
  for (const _ of [1, 2]) expect(await provider.send(given, 'k')).toMatchObject({ ok: true })
  expect(fake.requests[1].raw).toBe(fake.requests[0].raw)

  const { Content, Destination } = fake.requests[0].body
  const parsed = await simpleParser(Buffer.from(Content.Raw.Data, 'base64'), { skipImageLinks: true })
  expect(parsed).toMatchObject({ subject: given.subject, text: given.text, html: given.html })
  for (const field of ['from', 'to', 'cc', 'replyTo'])
    expect(parsed[field].value.map(({ name }) => name)).toEqual([given[field]].flat().map(({ name }) => name))
  expect([parsed.bcc, Destination.BccAddresses]).toEqual([undefined, ['bcc@example.com']])
  for (const [name, value] of Object.entries(given.headers)) expect(parsed.headers.get(name.toLowerCase())).toBe(value)
  const [csv, logo, long] = attachments
  expect(parsed.attachments.map(({ filename, cid, content }) => [filename, cid, content.toString('base64')])).toEqual(
    [logo, csv, long].map(({ filename, contentId, content }) => [filename, contentId, content]),
  )
})

test.for([
  [15, 'Simple'],
  [16, 'Raw'],
])('%i headers go as %s content', async ([count, kind]) => {
  const { fake, provider } = await connect('ses')
  expect(await provider.send(mail({ headers: headersOf(count) }), 'k')).toMatchObject({ ok: true })
  expect(Object.keys(fake.requests[0].body.Content)).toEqual([kind])
})

const asking = (set) => mail({ headers: { 'X-SES-CONFIGURATION-SET': set } })

test("a mail's own configuration set is used where the settings name none, and a wrong one stops that mail alone", async () => {
  const { fake, provider } = await connect('ses', { env: { SES_CONFIGURATION_SET: '' } })
  expect(provider.check(asking('postern-events'))).toEqual([])
  expect(await provider.send(asking('postern-events'), 'k')).toMatchObject({ ok: true })
  expect(fake.requests[0].body.ConfigurationSetName).toBe('postern-events')
  expect(await provider.send(asking('unknown'), 'k')).toMatchObject({ code: 'provider_account', scope: 'mail' })
  expect(provider.check(asking('no name'))).toMatchObject([{ level: 'refuse' }])
})

test("SES_CONFIGURATION_SET wins, and SES's other headers are left out with a warning", async () => {
  const { fake, provider } = await connect('ses')
  const given = mail({ headers: { ...asking('other').headers, 'X-SES-MESSAGE-TAGS': 'a=b' } })
  expect(provider.check(given)).toMatchObject([{ level: 'warn' }, { level: 'warn' }])
  expect(await provider.send(given, 'k')).toMatchObject({ ok: true })
  expect(fake.requests[0].raw).not.toMatch(/x-ses|other/i)
  expect(provider.check(mail({ headers: { 'X-SES-LIST-MANAGEMENT-OPTIONS': 'news' } }))).toMatchObject([
    { level: 'refuse' },
  ])
})

test('each line of a raw body ends with one CRLF', async () => {
  const { fake, provider } = await connect('ses')
  await provider.send(mail({ headers: headersOf(16), html: undefined, text: '\né\r\n\nb\rc\n' }), 'k')
  const [, body] = atob(fake.requests[0].body.Content.Raw.Data).split('\r\n\r\n')
  expect(String(Buffer.from(body, 'base64'))).toBe('\r\né\r\n\r\nb\rc\r\n')
})
