import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runCommand, startCommand } from '../support/command.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { PNG, writeFolder } from '../templates/folder.ts'

test('check lists every broken template, and the files that are ignored', async () => {
  const TEMPLATES_DIR = writeFolder({
    'a/body.html': '{{ x | nope }}',
    'b/body.html': '{% if %}',
    'c.html': '{{{ x }}}',
    'd.html': '<title>Fine</title>',
    'd.hbs': '',
  })
  const { code, stdout } = await runCommand(['check', '--json'], { TEMPLATES_DIR })
  const { findings, templates } = JSON.parse(stdout)
  expect(code).toBe(1)
  expect(templates).toContain('d')
  expect(findings.map(({ rule, file, message }) => `${rule} ${file ?? message.split(' ')[3]}`)).toEqual([
    'compile a/body.html',
    'compile b/body.html',
    'compile c.html',
    'unused-file d.hbs.',
  ])
})

test('without a schema, types has the fields that a template reads', async () => {
  const source = '{{ user.name }}{% if gift %}{{ note }}{% endif %}{% for x in items %}{{ x.n }}{% endfor %}{{ year }}'
  const { stdout } = await runCommand(['types', '--out', '-'], {
    TEMPLATES_DIR: writeFolder({ 'orders/new.html': source }),
  })
  const printed = 'string | number | boolean'
  expect(stdout.replace(/\s+/g, ' ')).toContain(
    `"orders/new": { user: { name: ${printed} } gift?: unknown | null note?: ${printed} | null items?: ReadonlyArray<{ n: ${printed} }> | null }`,
  )
})

test('init --template copies a built-in mail out, and leaves an edited one alone', async () => {
  const cwd = scratchDir()
  await runCommand(['init'], {}, cwd)
  expect((await runCommand(['init', '--template', 'invitation'], {}, cwd)).code).toBe(0)
  const body = join(cwd, 'emails/invitation/body.html')
  writeFileSync(body, readFileSync(body, 'utf8').replace('<h1>', '<h1>Edited: '))
  expect((await runCommand(['init', '--template', 'invitation'], {}, cwd)).stdout).toContain('kept')
  expect((await runCommand(['check', '--strict'], {}, cwd)).code).toBe(0)
  const service = await startCommand({ EMAIL_PROVIDER: 'inbox' }, { cwd })
  const { body: mail } = await service.post('/render', {
    template: 'invitation',
    locale: 'de',
    data: { inviteUrl: 'https://x.example' },
  })
  expect(mail.text).toMatch(/Edited: .* beitreten/)
  expect(await runCommand(['init', '--template', 'invitaton'], {}, cwd)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Did you mean "invitation"?'),
  })
})

test("a single file goes out with its image, the send's subject and the data's warnings", async () => {
  const { fakes, env } = await fakeProviders(['resend'])
  const TEMPLATES_DIR = writeFolder({
    'orders/shipped.njk': '<img src="logo.png" alt="Us">{{ at | date }}',
    'logo.png': PNG,
  })
  const service = await startCommand({ ...env, TEMPLATES_DIR })
  const send = { to: 'sam@example.com', template: 'orders/shipped', data: { at: 2026 } }
  expect((await service.post('/send', send)).body.errors).toMatchObject([{ path: 'subject' }])
  const { body } = await service.post('/send?wait=10', { ...send, subject: 'On its way' })
  expect(body).toMatchObject({
    status: 'sent',
    warnings: [expect.stringContaining('data.at: 2026 is read as Unix time')],
  })
  const sent = JSON.stringify(fakes[0].requests)
  expect(sent).toContain('cid:1-logo.png')
  expect(sent).toContain(PNG.toString('base64'))
})

test("init --template copies the mail's strings, and keeps those that the user has", async () => {
  const dir = writeFolder({
    'locales/de.json': '{\n\t"welcome": { "heading": "Servus" },\n\t"common": { "hello": "Hi" }\n}',
  })
  const read = (locale) => readFileSync(join(dir, `locales/${locale}.json`), 'utf8')
  const builtIn = (locale) => JSON.parse(readFileSync(`templates/locales/${locale}.json`, 'utf8')).welcome
  expect((await runCommand(['init', '--template', 'welcome'], { TEMPLATES_DIR: dir })).code).toBe(0)
  expect(JSON.parse(read('fr'))).toEqual({ welcome: builtIn('fr') })
  expect(JSON.parse(read('de'))).toEqual({ welcome: { ...builtIn('de'), heading: 'Servus' }, common: { hello: 'Hi' } })
  expect(read('de')).toContain('\n\t"common"')

  writeFileSync(join(dir, 'locales/pt.json'), '{ nope')
  const refused = await runCommand(['init', '--template', 'refund'], { TEMPLATES_DIR: dir })
  expect([refused.code, refused.stderr, read('fr')]).toEqual([
    1,
    expect.stringContaining('pt.json:1'),
    expect.not.stringContaining('refund'),
  ])
})
