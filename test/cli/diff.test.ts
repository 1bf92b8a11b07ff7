import { existsSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ROOT } from '../client/project.ts'
import { runCommand } from '../support/command.ts'
import { scratchDir } from '../support/scratch.ts'
import { git, mail, repository } from './repository.ts'

const byName = ({ stdout }) => Object.fromEntries(JSON.parse(stdout).templates.map((each) => [each.name, each]))

test('it names only the mails that changed, and leaves the repository alone', async () => {
  const { dir, write, diff } = repository({
    'apps/mail/emails/orders/late.html': mail('Late', '<p>Your order {{ order }} will come on Monday, we hope.</p>'),
    'apps/mail/emails/look.html': mail('Look', '<p style="color:red">Same words</p>'),
    'apps/mail/emails/same.html': mail('Same', '<p>{{ now }} {{ [1,2,3,4,5,6,7,8] | random }}</p>'),
  })
  write({
    'apps/mail/emails/orders/late.html': mail('Delayed', '<p>Your order {{ order }} will come on Friday, we hope.</p>'),
    'apps/mail/emails/look.html': mail('Look', '<p style="color:blue">Same words</p>'),
    'apps/mail/emails/fresh.html': mail('Fresh', '<p>New</p>'),
  })
  git(dir, 'add', 'apps/mail/emails/look.html')
  const state = () => [git(dir, 'status', '--porcelain', '--ignored'), git(dir, 'ls-files', '--stage')]
  const before = state()

  const { code, stdout } = await diff([], join(dir, 'apps/mail'))
  expect(stdout.replace(/\(\w{7}\)/, '(commit)')).toBe(`fresh: added
  a new mail  ("default" in en)

look: changed
  only the look changed  ("default" in en)

orders/late: changed
  subject: [-Late-]{+Delayed+}  ("default" in en)
  text: will come on [-Monday,-]{+Friday,+} we hope.  ("default" in en)

3 templates and 3 mails changed since HEAD (commit). Nothing would break a caller.`)
  expect([code, state()]).toEqual([0, before])
})

test('each change that would break a caller is named, and exits with 1', async () => {
  const schema = (required, n) => ({ required, properties: { n, coupon: { type: 'string' } } })
  const folder = (name, body, rules) => ({
    [`emails/${name}/subject.txt`]: name,
    [`emails/${name}/body.html`]: body,
    [`emails/${name}/schema.json`]: rules,
    [`emails/${name}/samples.json`]: { default: { n: 1, coupon: 'X' } },
  })
  const [optional, loose] = ['{{ n }} {% if coupon %}{{ coupon }}{% endif %}', schema(['n'], { type: 'number' })]
  const { dir, write, diff } = repository({
    ...Object.assign({}, ...['required', 'printed', 'narrow', 'wider'].map((name) => folder(name, optional, loose))),
    'emails/old-name.html': mail('Moved', '<p>Moved</p>'),
    'emails/grown.html': mail('Grown', '<p>Hi</p>'),
    'emails/spoilt.html': mail('Spoilt', '<p>Hi</p>'),
    'emails/untitled.html': '<title>Hi</title>Hi',
  })
  renameSync(join(dir, 'emails/old-name.html'), join(dir, 'emails/new-name.html'))
  write({
    ...folder('required', optional, schema(['n', 'coupon'], { type: 'number' })),
    ...folder('printed', '{{ n }} {{ coupon }}', loose),
    ...folder('narrow', optional, schema(['n'], { type: 'integer' })),
    ...folder('wider', optional, schema(['n'], { type: ['number', 'string'] })),
    'emails/grown.html': mail('Grown', '<p>Hi {{ name }}</p>'),
    'emails/spoilt.html': mail('Spoilt', '\n{{ x | nope }}'),
    'emails/draft.html': '{% if %}',
    'emails/untitled.html': 'Hi',
  })

  const result = await diff(['--json'])
  const breaks = (kind, words) => ({ breaking: [{ kind, message: expect.stringContaining(words) }] })
  expect([result.code, JSON.parse(result.stdout).ok]).toEqual([1, false])
  expect(byName(result)).toMatchObject({
    required: breaks('required', 'data.coupon is now required'),
    printed: breaks('required', 'data.coupon is now required'),
    narrow: breaks('narrowed', 'data.n must now be integer'),
    grown: breaks('sample', 'data.name'),
    untitled: breaks('sample', 'no subject any more'),
    spoilt: breaks('broken', 'spoilt.html:2'),
    'old-name': breaks('removed', 'renamed to "new-name"'),
    'new-name': { status: 'added', breaking: [] },
    wider: { notes: ['The schema changed.'], breaking: [], mails: [] },
    draft: { status: 'broken', breaking: [] },
  })
})

test('a translation changes one locale, and an edit to the HTML alone is more than its look', async () => {
  const body = readFileSync(join(ROOT, 'templates/welcome/body.html'), 'utf8')
  const { write, diff } = repository({
    'emails/locales/de.json': { refund: { heading: 'Geld zurück' } },
    'emails/welcome/body.html': body,
    'emails/welcome/body.txt': 'Its own text',
  })
  write({
    'emails/locales/de.json': { refund: { heading: 'Betrag zurück' } },
    'emails/welcome/body.html': body.replace('<h1>', '<h1>Extra '),
  })
  const { refund, welcome, ...others } = byName(await diff(['--json']))
  expect([...new Set(refund.mails.map(({ locale }) => locale))]).toEqual(['de'])
  expect(welcome.mails[0]).toMatchObject({ change: 'words', words: [{ part: 'html', removed: '', added: 'Extra' }] })
  expect(others).toEqual({})
})

test("each version runs its own filters, with their imports, and follows the repository's links", async () => {
  const { dir, write, commit, diff } = repository({
    'package.json': { type: 'module' },
    '.gitignore': 'node_modules',
    'node_modules/mark/index.js': 'module.exports = "!"',
    'lib/word.js': 'export const word = "old"',
    'shared/footer.html': '<p>Footer one</p>',
    'emails/filters.js': `import mark from 'mark'\nimport { word } from '../lib/word.js'
      export const tag = () => word + mark + ' ' + new Date().toISOString() + Date.now()`,
    'emails/note.html': mail('Note', '<p>{{ 1 | tag }}</p><p>and so on</p>{% include "footer.html" %}'),
  })
  symlinkSync('../shared/footer.html', join(dir, 'emails/footer.html'))
  commit()
  write({ 'lib/word.js': 'export const word = "new"', 'shared/footer.html': '<p>Footer two</p>' })
  expect(byName(await diff(['--json'])).note.mails[0].words).toMatchObject([
    { removed: 'old!', added: 'new!' },
    { removed: 'one', added: 'two' },
  ])
  expect(existsSync(join(dir, 'node_modules/mark/index.js'))).toBe(true)
})

test('a folder that is new since the ref is compared with the built-in mails', async () => {
  const { write, diff } = repository({ 'README.md': 'Hi' })
  write({ 'emails/note.html': mail('Note', '<p>Hi</p>') })
  const { code, stdout } = await diff()
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^git has no file in emails at HEAD.*\nnote: added/)])
})

test("the docs' command for a pull request works in a shallow clone, and too shallow a one says what to do", async () => {
  const docs = readFileSync(join(ROOT, 'docs/cli.md'), 'utf8')
  const [, depth, command] = /fetch-depth: (\d+).*?run: npx postern (diff[^\n]*)/s.exec(docs)
  const { dir, commit } = repository({ 'emails/a.html': mail('A', 'A'), 'emails/b.html': mail('B', 'B') })
  git(dir, 'checkout', '-b', 'change')
  rmSync(join(dir, 'emails/b.html'))
  commit()
  git(dir, 'checkout', 'main')
  git(dir, 'merge', '--no-ff', '-m', 'Merge', 'change')

  function inClone(commits) {
    const clone = scratchDir()
    git(clone, 'clone', '--depth', commits, `file://${dir}`, '.')
    return runCommand(command.split(' '), { PATH: process.env.PATH }, clone)
  }
  expect(await inClone(depth)).toMatchObject({ code: 1, stdout: expect.stringContaining('b: removed') })
  expect(await inClone('1')).toMatchObject({ code: 2, stderr: expect.stringContaining('This clone is shallow') })
})

test('with nothing to compare with, it says why and exits with 2', async () => {
  const { dir, diff } = repository({ 'emails/a.html': mail('A', 'A') })
  const says = (words) => ({ code: 2, stderr: expect.stringContaining(words) })
  expect(await diff(['nope'])).toMatchObject(says('git knows no commit "nope"'))
  expect(await runCommand(['diff', '--templates', 'emails'], { PATH: scratchDir() }, dir)).toMatchObject(
    says('Install it'),
  )
  rmSync(join(dir, '.git'), { recursive: true })
  expect(await diff()).toMatchObject(says('not in a git repository'))
})

test('it covers brands', async () => {
  const brand = (more) => ({ name: 'B', url: 'https://b.example', ...more })
  const { dir, write, diff } = repository({
    'emails/note.html': mail('Note', '<p>Hi {% if brand.id %}{{ brand.url }}{% endif %}</p>'),
    ...Object.fromEntries(['birch', 'alder', 'gone'].map((id) => [`emails/brands/${id}.json`, brand()])),
  })
  rmSync(join(dir, 'emails/brands/gone.json'))
  write({
    'emails/brands/birch.json': brand({ from: 'B <hi@b.example>' }),
    'emails/brands/birch/locales/de.json': { welcome: { action: 'Hinein' } },
    'emails/brands/alder.json': brand({ url: null }),
    'emails/brands/fresh.json': brand(),
  })
  const result = await diff(['--json'])
  const { null: folder, note, welcome } = byName(result)
  expect(result.code).toBe(1)
  expect(folder).toMatchObject({
    breaking: [{ kind: 'removed', message: expect.stringContaining('"gone"') }],
    notes: ['For the brand "birch", "from" is now B <hi@b.example>, and was not set.', 'The brand "fresh" is new.'],
  })
  expect(note.breaking).toMatchObject([{ kind: 'sample', message: expect.stringContaining('for the brand "alder"') }])
  const of = (id) =>
    welcome.mails.filter((each) => each.brand === id).map(({ locale, change }) => `${locale} ${change}`)
  expect([of(undefined), [...new Set(of('birch'))], of('fresh')]).toEqual([[], ['de words'], ['en added']])
})
