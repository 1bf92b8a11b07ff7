import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import nunjucks from 'nunjucks'
import { describe, expect, onTestFinished, test } from 'vitest'
import { readTemplateFiles } from '../../../src/node/template-files.ts'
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

describe('a derived text part', () => {
  const url = `https://example.com/Reset?Token=${'aB'.repeat(100)}&copy=1&x=%20`

  test.each(['{{ title }}', '{% filter trim %}{{ title }}{% endfilter %}'])('keeps links whole around %s', (title) => {
    const render = mail(
      `{% extends "layout.html" %}{% block preheader %}Hidden{% endblock %}{% block content %}
      <h1><a href="{{ url }}">${title}</a></h1><p><a href="{{ url }}">{{ url }}</a></p><i style="display: none">No</i>
      <table><tr><td>Tea</td><td>$2</td></tr><tr><td>Cake</td><td>$3</td></tr></table>{% endblock %}`,
    )
    expect(render({ url, title: 'Go' }).text).toContain(`Acme\n\nGo (${url})\n\n${url}\n\nTea $2\nCake $3\n\nSent by`)
  })

  test('follows values that number or hide things, and is never empty', () => {
    const render = mail('<ol start="{{ n }}" style="display:{{ how }}"><li>x</li></ol>')
    expect([render({ n: 3, how: 'block' }).text, render({ n: 3, how: 'none' }).text]).toEqual(['3. x', 'Subject'])
  })

  test("holds each mail's own values", () => {
    const render = mail('<p>{{ a }}</p>{% if b %}<p>{{ b }}</p>{% endif %}')
    const texts = [{ a: 1, b: 1 }, { a: 2, b: 3 }, { a: 4 }, { a: '\uE0001\uE001', b: 5 }].map((d) => render(d).text)
    expect(texts).toEqual(['1\n\n1', '2\n\n3', '4', '\uE0001\uE001\n\n5'])
  })
})

describe('CSS', () => {
  test("reaches across layout, child, include and macro, by each call's own place", () => {
    const render = mail(
      `{% extends "frame.html" %}{% macro link() %}<a>x</a>{% endmacro %}
      {% block content %}<style>.side a { color: red } b { top: 0 }</style>{{ link() }}<div class="side">{{ link() }}</div>{% include "part.html" %}{% endblock %}`,
      {
        'frame.html': '<style>main a { color: blue }</style><main>{% block content %}{% endblock %}</main>',
        'part.html': '<b>y</b>',
      },
    )
    expect(render().html).toBe(
      '<main><a style="color:blue">x</a><div class="side"><a style="color:red">x</a></div><b style="top:0">y</b></main>',
    )
  })

  test.each([
    ['<p style="margin:{{ n }}px">', '<p style="color:red;margin:1px">'],
    ['<p {% if n > 0 %}title="{{ "a>b" }}"{% endif %}>', '<p title="a&gt;b" style="color:red">'],
    ['<p {% if n %}style="top:0"{% endif %}>', '<p style="color:red;top:0" style="color:red">'],
    ['<p {% if not n %}style="top:0"{% endif %}>', '<p  style="color:red">'],
    ['{% if n %}<p id=a>{% else %}<p id=b>{% endif %}', '<p id=a style="color:red">'],
    ['<table>{% for x in [1] %}<tr><td><p />{% endfor %}</table>', '<table><tr><td><p style="color:red" /></table>'],
    ['<!--[if mso]><p><![endif]--><pre>\n  a</pre>', '<!--[if mso]><p><![endif]--><pre>\n  a</pre>'],
  ])('leaves the tags in %s whole', (html, expected) => {
    expect(mail(`<style>p { color: red }</style>${html}`)({ n: 1 }).html).toBe(expected)
  })

  test('keeps media queries, hover rules and expressions', () => {
    const css = 'a { color: {{ c }} } a:hover { color: red } @media (prefers-color-scheme: dark) { a { top: {{ n }} } }'
    const { html } = mail(`<style>${css}</style><a>x</a>`)({ c: 'teal', n: 0 })
    expect(html.replaceAll('\n', '')).toBe(
      '<style>a:hover{color:red}@media (prefers-color-scheme:dark){a{top:0}}</style><a style="color:teal">x</a>',
    )
  })

  test('keeps @import and @supports, and a block with a missing brace', () => {
    const css = '@import url(https://x.example/?w=4;7);@supports (top:0){p{top:0}\n}\n'
    expect(mail(`<style>${css}</style><p>`)().html).toBe(`<style>${css}</style><p>`)
    expect(mail('<style>p { top: 0</style><p>')().html).toBe('<style>p { top: 0</style><p>')
  })

  test('for a class that depends on the data stays in the head', () => {
    const render = mail('<style>.a { color: blue } .late { color: red }</style><p class="a {% if n %}late{% endif %}">')
    expect(render({ n: 1 }).html).toBe(
      '<style>.late{color:red!important}\n</style><p class="a late" style="color:blue">',
    )
  })

  test('in a block with tags or data-embed is left alone', () => {
    const html = '<style>{% if n %}p { top: 0 }{% endif %}</style><style data-embed>p { left: 0 }</style><p>'
    expect(mail(html)({ n: 1 }).html).toBe('<style>p { top: 0 }</style><style data-embed>p { left: 0 }</style><p>')
  })
})

test("the manual's first template works", () => {
  const manual = readFileSync(new URL('../../../docs/templates.md', import.meta.url), 'utf8')
  const files = [...manual.matchAll(/^`(shipped\/.+)`:\n\n```\w*\n([^`]+)/gm)].map(([, path, text]) => [path, text])
  const order = { order: 42, name: 'Sam', arrives: '2026-03-14', trackingUrl: 'https://x.example/42' }
  expect(build(Object.fromEntries(files)).templates.render('shipped', order)).toMatchObject({
    subject: 'Order 42 is on its way',
    text: expect.stringContaining('On its way, Sam\n\nTrack your parcel (https://x.example/42)'),
  })
})
