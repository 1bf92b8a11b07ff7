// Topics and brands on the command line: "send", and "unsubscribes".
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { readUnsubscribes } from '../../src/cli/suppressions/unsubscribes.ts'
import { project } from '../client/project.ts'
import { KEYS } from '../support/api.ts'
import { runCommand } from '../support/command.ts'
import { startService } from '../support/service.ts'

async function start(files = {}) {
  const TEMPLATES_DIR = project({ 'brands/birch.json': { name: 'Birch' }, 'brands/alder.json': { name: 'Alder' } })
  const topics = { PUBLIC_URL: 'https://mail.acme.test', UNSUBSCRIBE_SECRET: 's'.repeat(32) }
  const service = await startService({ TEMPLATES_DIR, CALLER_BRANDS: 'shop:default,shop:birch', ...topics })
  const cwd = project(files)
  const run = (...args) => runCommand([...args, '--url', service.url], KEYS, cwd)
  const json = async (...args) => JSON.parse((await run(...args, '--json')).stdout)
  return { ...service, cwd, run, json }
}

test('send takes a brand and a topic from its options or from columns, and a dry run refuses what the service would', async () => {
  const rows = [
    'email,cc,brand,Postern Brand,postern_topic',
    'ann@example.com,,Nike,,',
    'bo@example.com,,,default,news',
    'cy@example.com,,,brich,',
    'di@example.com,,,alder,',
    'ed@example.com,boss@example.com,,,',
  ]
  const { json, admin } = await start({ 'people.csv': rows.join('\n') })
  const send = ['send', 'people.csv', '--brand', 'birch', '--topic', 'weekly']
  const written = ['--subject', 'Hi', '--text', 'Hello']
  const bad = [/Did you mean "birch"/, /may not use the brand alder/, /one recipient/].map((why) => ({
    result: 'bad',
    message: expect.stringMatching(why),
  }))
  const [dry, templated] = await Promise.all([
    json(...send, ...written, '--dry-run'),
    json(...send, '-t', 'welcome', '-d', '{"name": "A", "loginUrl": "https://acme.test/"}', '--dry-run'),
  ])
  expect(dry).toMatchObject({
    notes: [expect.stringContaining('name it "postern_brand"')],
    rows: [{ result: 'valid' }, { result: 'valid' }, ...bad],
  })
  expect(templated.rows).toMatchObject([
    { subject: expect.stringContaining('Birch') },
    { subject: expect.stringContaining('Acme') },
    ...bad,
  ])

  expect((await json(...send, ...written)).rows).toMatchObject([{ result: 'queued' }, { result: 'queued' }, ...bad])
  expect((await admin.get('/messages')).body.data).toMatchObject([
    { to: ['bo@example.com'], brand: null, topic: 'news' },
    { to: ['ann@example.com'], brand: 'birch', topic: 'weekly' },
  ])
})

test('opt-outs are imported, exported, and imported elsewhere as they were', async () => {
  const list = [
    'Email;Topic;Brand;Created at',
    '=1@example.com;*;birch;23.11.2025',
    'Jane@example.com;;;03.04.2025',
    'sam@example.com;two words;;',
    'una@example.com;news;brich;',
    'tom@example.com;-x;default;2025-01-01',
  ]
  const [from, to] = [await start({ 'in.csv': list.join('\r\n') }), await start()]
  expect(await from.json('unsubscribes', 'import', 'in.csv', '--topic', 'weekly')).toMatchObject({
    ok: false,
    added: 3,
    faults: [
      { line: 4, message: expect.stringContaining('topic must be') },
      { line: 5, message: expect.stringContaining('Did you mean "birch"') },
    ],
  })
  expect((await from.admin.get('/unsubscribes?email=jane@example.com')).body.data).toMatchObject([
    { topic: 'weekly', brand: null, source: 'import', createdAt: '2025-04-03T00:00:00.000Z' },
  ])

  const file = join(from.cwd, 'out.csv')
  expect((await from.run('unsubscribes', 'export', file)).stdout).toContain('Wrote 3 opt-outs')
  expect(await to.json('unsubscribes', 'import', file)).toMatchObject({ ok: true, added: 3 })
  expect((await to.admin.get('/unsubscribes/export')).body).toBe(readFileSync(file, 'utf8').slice(1))
  expect((await from.admin.get('/audit?action=export')).body.data).toHaveLength(1)
})

test("a list's topic is never guessed", () => {
  expect(() => readUnsubscribes('a@example.com', {})).toThrow(/no "topic" column. Give --topic/)
  expect(() => readUnsubscribes('a@example.com', { topic: 'a b' })).toThrow(/--topic must be/)
  expect(readUnsubscribes('email,group_id\na@example.com,42\nb@example.com,', {})).toMatchObject({
    found: [{ topic: '42' }],
    faults: [{ line: 3 }],
  })
})
