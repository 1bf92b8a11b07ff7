// These templates compile, and would go wrong without a word.
import { describe, expect, test } from 'vitest'
import { checkFiles, checkTemplate } from '../../../src/templates/checks/checks.ts'
import { build, mailFiles } from '../build.ts'
import { openFolder, PNG, writeFolder } from '../folder.ts'

const described = (diagnostics) => diagnostics.map(({ level, message }) => `${level} ${message}`)
const check = (built, name = 'mail') => described(checkTemplate({ ...built, name }))

describe('{# in minified CSS', () => {
  test.each([
    '<style>@media print{#main{top:0}}</style>',
    '<style>@media (max-width:{{ 600 }}px){#main td,#b{top:0}}</style>',
    '<style>@supports (top:0){@media print{#main{top:0}}}</style>',
    '<style>.a{#main{top:0}}</style>',
    '<style>{% include "a.css" %}</style>',
    '<style>{% block css %}@media print {#main { top: 0 } }{% endblock %}</style>',
  ])('starts no comment in %s', (style) => {
    const own = {
      'mail.html': `${style}<p>Body</p>{# a comment #}`,
      'a.css': '@media print{#main{top:0}}{# a comment #}',
    }
    expect(build(own, {}).templates.render('mail', {}).html).toMatch(/^(?!.*comment).*#main.*<p>Body<\/p>$/s)
  })

  test('leaves real comments in CSS alone', () => {
    const { templates } = build(
      { 'mail.html': '<style data-embed>{#old{top:0}#}@media print{{ "{" }}{#why#}a{top:0}}</style>' },
      {},
    )
    expect(templates.render('mail', {}).html).not.toMatch(/old|why/)
  })

  test('a comment that runs on into the next one is named', () => {
    expect(check(build(mailFiles('a\n{# one\n<p>Body</p>{# two #}'), {}))).toEqual([
      expect.stringMatching(/^error mail\/body.html:2: This \{# starts a comment that hides/),
    ])
  })
})

describe('a layout whose name is computed', () => {
  const own = {
    'layouts/dark.html': '<title>Dark {{ order }}</title>{% block content %}{% endblock %}{{ t("bye") }}',
    'broken.html': '{% block content %}{{ a | nope }}{% endblock %}',
    'locales/en.json': '{ "common": { "bye": "!" } }',
  }
  test.each([
    ['{% set name = "layouts/dark.html" %}{% extends name %}', {}],
    ['{% set theme = "dark" %}{% set name = "layouts/" ~ theme ~ ".html" %}{% extends name %}', {}],
    ['{% extends name %}', { name: 'layouts/dark.html' }],
    ['{% extends look.layout %}', { look: { layout: 'layouts/dark.html' } }],
    ['{% extends name | default("layouts/dark.html") %}', {}],
    ['{% extends "layouts/" ~ theme ~ ".html" %}', { theme: 'dark' }],
  ])('%s gives the subject and strings, and passes the checks', (start, data) => {
    const built = build({ ...own, 'mail.html': `${start}{% block content %}Hi{% endblock %}` })
    expect(built.templates.render('mail', { order: 7, ...data })).toMatchObject({ subject: 'Dark 7', text: 'Hi!' })
    expect(check(built)).toEqual([])
  })

  test('the checks ask for samples where none can be made up', () => {
    expect(check(build({ 'mail.html': '<title>a</title>{% include part %}' }, {}))).toEqual([
      expect.stringContaining('warning No sample could be made up, so write mail.samples.json'),
    ])
  })
})

test.each([
  [
    'button(url, lable="Go")',
    'error mail/body.html:2: button(url, label) has no argument "lable". Did you mean "label"?',
  ],
  ['button(url)', 'error mail/body.html:2: button(url, label) prints "label", which this call does not give.'],
  [
    'button(url, "Go", "red")',
    'warning mail/body.html:2: button(url, label) is given more arguments than it takes, and ignores the rest.',
  ],
  ['panel()', 'error mail/body.html:2: panel() prints caller(). Write {% call panel(…) %}…{% endcall %}.'],
  ['url | default(“x”)', 'error mail/body.html:2: “x” is read as a name. Put a string in straight quotes.'],
])('{{ %s }} is named at its line', (call, message) => {
  expect(check(build(mailFiles(`{% from "macros.html" import button, panel %}\n{{ ${call} }}`)))).toContain(message)
})

test("a wrong macro argument that fails the author's sample is named at the call", () => {
  const body = '{% from "macros.html" import button %}\n{{ button("https://a.example", lable="Go") }}'
  expect(() => build(mailFiles(body, { 'mail/samples.json': '{ "one": {} }' }))).toThrow(
    'mail/body.html:2: button(url, label) has no',
  )
})

test('the checks name misspelt and missing strings', () => {
  const built = build({
    ...mailFiles('{{ t("heading") }} {{ t("intro") }} {{ t("bye") }}'),
    'locales/en.json': '{ "mail": { "heading": "a", "intro": "Hi {name}", "retired": "c" }, "common": { "bye": "d" } }',
    'locales/he.json': '{ "mail": {\n"headng": "a",\n"intro": "{nmae}", "retired": "c" },\n"common": { "byee": "d" } }',
    'locales/en-GB.json': '{ "mail": { "heading": "b" } }',
    'locales/de.json': '{ "welcome": { "action": "Los" } }',
  })
  expect(check(built)).toEqual([
    'warning locales/he.json:2: No template asks for "headng" under "mail". Did you mean "heading"?',
    'warning locales/he.json:1: "mail" lacks "bye", "heading" in he, so the reader gets that text in en.',
    'warning locales/he.json:3: "intro" has the placeholder {nmae}. Did you mean "name"?',
  ])
  expect(check(built, 'welcome')).toEqual([])
  expect(described(checkFiles(built.files, built.bundle))).toEqual([
    'warning locales/he.json:4: No template asks for "byee" under "common". Did you mean "bye"?',
  ])
})

test('.nunjucks files are templates, and a background travels with the mail or is named', async () => {
  const built = await openFolder(
    writeFolder({
      'mail.nunjucks': `{% extends "base.j2" %}{% block content %}<p class="a">a</p><p style="background:url('./b c.png'),url(gone.png)">b</p>{% endblock %}`,
      'base.j2': '<title>a</title><link rel="stylesheet" href="css/main.css">{% block content %}{% endblock %}',
      'css/main.css': '.a { background: url(bg.svg) } @media print { .a { background: url("../b c.png") } }',
      'css/bg.svg': '<svg xmlns="http://www.w3.org/2000/svg"/>',
      'b c.png': PNG,
    }),
  )
  const { html, attachments } = built.templates.render('mail', {})
  expect(attachments.map(({ filename }) => filename).sort()).toEqual(['b c.png', 'bg.svg'])
  expect(html.match(/url\(\W?cid:/g)).toHaveLength(3)
  expect(check(built).filter((line) => line.includes('relative'))).toEqual([
    expect.stringContaining('warning "gone.png" is a relative address, so it will not show'),
  ])
  expect(checkFiles(built.files, built.bundle)).toEqual([])
})
