import { expect, test } from 'vitest'
import { watchTemplates } from '../../../src/node/templates/watch-templates.ts'
import { checkFiles, checkMail, checkTemplate, preheaderOf } from '../../../src/templates/checks/checks.ts'
import { brand, build, mailFiles } from '../build.ts'

test.each([
  ['é'.repeat(52_000), 'warning', 'clipping', '102 KB. Gmail clips'],
  ['<p style="display: flex">', 'warning', 'css', 'display: flex in Outlook for Windows.'],
  ['<p style="color:red; Position:absolute">', 'warning', 'css', 'position in Gmail and Outlook for Windows.'],
  ['<style>@import "x";</style>', 'warning', 'css', 'caniemail.com/features/css-at-import'],
  ['<img src="https://x.example/a.png">', 'warning', 'image-alt', 'a.png'],
  ['<img src="a.png" alt="">', 'error', 'link', 'relative address "a.png"'],
  ['<a href="//x.example">x</a>', 'error', 'link', 'relative'],
  ['<a href="">x</a><a href="#">y</a>', 'error', 'link', 'empty'],
])('diagnostic %#', (html, level, rule, message) => {
  expect(checkMail({ html })).toEqual([{ level, rule, message: expect.stringContaining(message) }])
})

test('valid markup gets no diagnostic', () => {
  const html =
    '<a href="mailto:a@b.c" style="border-radius:4px">x</a><a href="#top">@import</a><img src="cid:a" alt="">'
  expect(checkMail({ html })).toEqual([])
})

test('variables that the schema lacks are named, local ones are not', () => {
  const schema = { properties: { name: {}, items: { items: { properties: { price: {} } } } } }
  const html = `{% set x = name %}{{ x }}{{ brand.name }}{{ items.length }}{% if nmae %}{% endif %}
    {% for item in items %}{{ loop.index }}{{ item.price }}{{ item.cost }}{% endfor %}`
  const built = build(mailFiles(html, { 'mail/schema.json': JSON.stringify(schema) }))
  expect(checkTemplate({ ...built, name: 'mail' }).map(({ message }) => message)).toEqual([
    'mail/body.html:1 uses "nmae", which schema.json lacks. Did you mean "name"?',
    'mail/body.html:2 uses "items.*.cost", which schema.json lacks.',
  ])
  expect(checkTemplate({ ...build(mailFiles(html)), name: 'mail' })).toEqual([])
})

test('a file that no template uses is named', () => {
  const { files, bundle } = build(mailFiles('x', { 'welcome/subjet.txt': 'x', 'locales/en.json': '{}' }))
  expect(checkFiles(files, bundle)).toMatchObject([{ message: expect.stringContaining('uses welcome/subjet.txt') }])
})

test('the studio can read the preheader', () => {
  const { templates } = build()
  const { html } = templates.render('welcome', templates.get('welcome').samples.default)
  expect(preheaderOf(html)).toBe('Your account is ready.')
  expect(preheaderOf('<title>No</title><h1>A &amp; B</h1><p>c</p>')).toBe('A & B c')
})

test.each([
  ['{% for x in list if x.paid %}{{ x.n }}{% endfor %}', 'A condition in {% for %} is Jinja'],
  ['{% for x in list | selectattr("n", "equalto", 1) %}.{% endfor %}', 'A test in selectattr is Jinja'],
  ['{{ name.upper() }}', 'That is Jinja; Nunjucks writes | upper.'],
])('%s, which Nunjucks compiles, is named', (html, message) => {
  const diagnostics = checkTemplate({ ...build(mailFiles(html)), name: 'mail' })
  expect(diagnostics).toContainEqual(
    expect.objectContaining({ level: 'error', message: expect.stringContaining(message) }),
  )
})

test('the studio can read the sources', async () => {
  const { templates, close } = await watchTemplates({ brand }, console)
  close()
  const sources = templates.workbench.sources('welcome')
  expect(Object.keys(sources)).toEqual(expect.arrayContaining(['welcome/body.html', 'layout.html', 'styles.css']))
  expect(sources['welcome/subject.txt']).toBe('{{ t("subject") }}\n')
})

test('a style that ends in a semicolon gets no diagnostic', () => {
  expect(checkMail({ html: '<p style="color:red;">' })).toEqual([])
})
