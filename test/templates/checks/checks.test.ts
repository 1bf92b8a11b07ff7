import { expect, test } from 'vitest'
import {
  checkFiles,
  checkMail,
  checkTemplate,
  preheaderOf,
  templateSources,
} from '../../../src/templates/checks/checks.ts'
import { build, mailFiles } from '../build.ts'

test.each([
  ['é'.repeat(52_000), 'warning', 'clipping', '102 KB. Gmail clips'],
  ['<p style="display: flex">', 'warning', 'css', 'display: flex in Outlook for Windows.'],
  ['<p style="color:red; Position:absolute">', 'warning', 'css', 'position in Gmail and Outlook for Windows.'],
  ['<style>@import "x";</style>', 'warning', 'css', 'caniemail.com/features/css-at-import'],
  ['<img src="https://x.example/a.png">', 'warning', 'image-alt', 'a.png'],
  ['<img src="a.png" alt="">', 'error', 'link', 'relative address "a.png"'],
  ['<a href="//x.example">x</a>', 'error', 'link', 'relative'],
  ['<a href="">x</a><a href="#">y</a>', 'error', 'link', 'empty'],
])('finding %#', (html, level, rule, message) => {
  expect(checkMail({ html })).toEqual([{ level, rule, message: expect.stringContaining(message) }])
})

test('sound markup gets no finding', () => {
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

test('the studio can read the sources and the preheader', () => {
  const { files, bundle, templates } = build()
  const sources = templateSources(files, bundle, 'welcome')
  expect(Object.keys(sources)).toEqual(expect.arrayContaining(['welcome/body.html', 'layout.html', 'styles.css']))
  expect(sources['welcome/subject.txt']).toBe('{{ t("subject") }}\n')
  const { html } = templates.render('welcome', templates.get('welcome').samples.default)
  expect(preheaderOf(html)).toBe('Your account is ready.')
  expect(preheaderOf('<title>No</title><h1>A &amp; B</h1><p>c</p>')).toBe('A & B c')
})

test.each([
  ['{% for x in list if x.paid %}{{ x.n }}{% endfor %}', 'A condition in {% for %} is Jinja'],
  ['{% for x in list | selectattr("n", "equalto", 1) %}.{% endfor %}', 'A test in selectattr is Jinja'],
  ['{{ name.upper() }}', 'That is Jinja; Nunjucks writes | upper.'],
])('%s, which Nunjucks compiles, is named', (html, message) => {
  const findings = checkTemplate({ ...build(mailFiles(html)), name: 'mail' })
  expect(findings).toContainEqual(
    expect.objectContaining({ level: 'error', message: expect.stringContaining(message) }),
  )
})
