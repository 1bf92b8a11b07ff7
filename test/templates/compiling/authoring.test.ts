import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import nunjucks from 'nunjucks'
import { describe, expect, onTestFinished, test } from 'vitest'
import { readTemplateFiles } from '../../../src/node/templates/template-files.ts'
import { build, builtIn, mail, mailFiles } from '../build.ts'

const data = { name: 'Sam', loginUrl: 'https://example.com/login' }
const page = (content) => `{% extends "layout.html" %}{% block content %}${content}{% endblock %}`

describe('joined files render as Nunjucks renders them', () => {
  const shared = {
    'base.html': '[{% block a %}A{% block b %}B{% endblock %}{% endblock %}|{% block c %}C{{ top }}{% endblock %}]',
    'middle.html': '{% extends "base.html" %}{% block b %}b{{ super() }}{% endblock %}',
    'item.html': '{% set n = 9 %}({{ x }}{{ loop.index }})',
    'lib.html':
      '{% set size = 3 %}{% macro tag(a, b="B") %}<{{ a }}{{ b }}{{ size }}>{% endmacro %}' +
      '{% macro wrap(name) %}{{ name }}:{{ caller(1) }}{% endmacro %}',
  }
  const values = { name: 'a&b', list: ['p', 'q'], map: { k: 'v' }, tree: { kids: [{ kids: [{}] }, {}] } }

  test.each([
    '{% extends "middle.html" %}{% set top = name %}{% block b %}x{{ super() | upper }}{% endblock %}',
    '{% extends "middle.html" %}{% block a %}{{ super() }}!{% endblock %}{% set top = 1 %}',
    '{% set n = 1 %}{% for x in list %}{% include "item.html" %}{% endfor %}{{ n }}{% include "no" ignore missing %}',
    '{% import "lib.html" as lib %}{{ lib.tag(name) }}{{ lib.tag(b=1, a=2) }}{{ lib.size }}',
    '{% from "lib.html" import wrap as w, size as s %}{% call(n) w("in") %}{{ name }}{{ n }}{{ s }}{% endcall %}',
    '{% macro t2(n) %}({% for k in n.kids %}{{ t2(k) }}{% endfor %}){% endmacro %}{{ t2(tree) }}',
    '{% for k, v in map %}{{ k }}={{ v }}{% endfor %}{% for i in range(2) %}{{ i }}{{ loop.last }}{% endfor %}',
    '{% if no %}1{% elif name is string and 4 is divisibleby(2) %}2{% else %}3{% endif %}',
    '{% switch list[0] %}{% case "p" %}P{% default %}D{% endswitch %}{% raw %}{{ kept }}{% endraw %}',
    '{{ list | join("-") | replace(r/p/g, "z") }}{{ name.split("&")[1] }}{{ { a: 1 }.a - -1 }}{{ "p" not in list }}',
    '{% set sum = 0 %}{% for x in [1, 2] %}{% set sum = sum + x %}{% endfor %}{{ sum }}{{ 1 if sum > 2 }}',
  ])('%s', (source) => {
    const loader = { getSource: (path) => (shared[path] ? { src: shared[path], path } : null) }
    const expected = new nunjucks.Environment(loader).renderString(source, values)
    expect(mail(source, shared)(values).html).toBe(expected)
  })
})

describe("a user's folder", () => {
  test('is read with BOM, CRLF and other encodings as if clean', () => {
    const folder = mkdtempSync(join(tmpdir(), 'templates-'))
    onTestFinished(() => rmSync(folder, { recursive: true }))
    mkdirSync(join(folder, 'mail'))
    const write = (file, content) => writeFileSync(join(folder, 'mail', file), content)
    write('subject.txt', Buffer.from('\uFEFFZoë {{ a }}\r\n', 'utf16le'))
    write('body.html', '\uFEFF<p>\r\n{{ a }}</p>')
    write('body.txt', Buffer.from('\x80\r\n{% if a %}\r\n{{ a }}\r\n{% endif %}\r\n', 'latin1'))
    write('schema.json', '\uFEFF{\r\n"required": ["a"]\r\n}')
    const { templates } = build(readTemplateFiles(folder).own)
    expect(templates.render('mail', { a: 1 })).toEqual({ subject: 'Zoë 1', html: '<p>\n1</p>', text: '€\n1' })
    expect(() => readTemplateFiles(join(folder, 'none'))).toThrow('no such folder')
  })

  test('replaces the body of a built-in mail, and with it the text part and translations', () => {
    const { templates } = build({ 'welcome/body.html': page('<p>Ahoy {{ name }}, on {{ plan }}</p>') })
    const { text, subject } = templates.render('welcome', { ...data, plan: 'Team' }, 'de')
    expect(text).toBe('Acme\n\nAhoy Sam, on Team\n\nSent by Acme\nhttps://acme.example')
    expect(subject).toBe('Welcome to Acme, Sam')
    expect(templates.get('welcome').samples.default).toEqual({ ...data, plan: '[plan]' })
  })

  test('replaces the layout of every mail, text parts included', () => {
    const { templates } = build({ 'layout.html': '{% block content %}{% endblock %}<p>Acme Ltd</p>' }, builtIn)
    for (const { name, samples } of templates.list()) {
      expect(templates.render(name, samples.default).text).toMatch(/\n\nAcme Ltd$/)
    }
  })

  test('replaces one macro and adds CSS', () => {
    const { templates } = build({
      'macros.html': '{% macro button(url, label) %}<a class="mine" href="{{ url }}">{{ label }}</a>{% endmacro %}',
      'custom.css': '.mine { color: red }',
    })
    const { html } = templates.render('welcome', data)
    expect(html).toContain('<a class="mine" href="https://example.com/login" style="color:red">')
    expect(html).toContain('If the button does not work')
  })

  test('gets a made-up sample for a template with none', () => {
    const html = '<a href="{{ payUrl }}">{{ user.name }} {{ total | money(code) }} {{ due | date }}</a>'
    const { templates } = build(mailFiles(html))
    expect(templates.render('mail', templates.get('mail').samples.default).text).toMatch(/^\[name\] \$19\.00 .*payUrl/)
  })
})

test("the manual's first template works", () => {
  const manual = readFileSync(new URL('../../../docs/templates.md', import.meta.url), 'utf8')
  const files = [...manual.matchAll(/^`(shipped\..+)`:\n\n```\w*\n([^`]+)/gm)].map(([, path, text]) => [path, text])
  const order = { order: 42, name: 'Sam', arrives: '2026-03-14', trackingUrl: 'https://x.example/42' }
  expect(build(Object.fromEntries(files)).templates.render('shipped', order)).toMatchObject({
    subject: 'Order 42 is on its way',
    text: expect.stringContaining('On its way, Sam\n\nTrack your parcel (https://x.example/42)'),
  })
})
