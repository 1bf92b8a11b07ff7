import { describe, expect, test } from 'vitest'
import { createFinisher } from '../../../src/templates/finishing/finish.ts'
import { fill, slot } from '../../../src/templates/finishing/slots.ts'
import { mail } from '../build.ts'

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
    ['<p {% if n %}style="top:0"{% endif %}>', '<p style="color:red;top:0">'],
    ['<p {% if not n %}style="top:0"{% endif %}>', '<p style="color:red" >'],
    ['{% if n %}<p id=a>{% else %}<p id=b>{% endif %}', '<p id=a style="color:red">'],
    ['<table>{% for x in [1] %}<tr><td><p />{% endfor %}</table>', '<table><tr><td><p style="color:red" /></table>'],
    ['<p></p><pre>\n  a</pre>', '<p style="color:red"></p><pre>\n  a</pre>'],
  ])('leaves the tags in %s whole', (html, expected) => {
    expect(mail(`<style>p { color: red }</style>${html}`)({ n: 1 }).html).toBe(expected)
  })

  test('keeps media queries, hover rules and expressions', () => {
    const css = 'a { color: {{ c }} } a:hover { color: red } @media (prefers-color-scheme: dark) { a { top: {{ n }} } }'
    const { html } = mail(`<style>${css}</style><a>x</a>`)({ c: 'teal', n: 0 })
    expect(html.replaceAll('\n', '')).toBe(
      '<style>a:hover{color:red!important}@media (prefers-color-scheme:dark){a{top:0}}</style><a style="color:teal">x</a>',
    )
  })

  test.each([
    ['<style media="all">p{top:0}</style><style media="screen">p{left:0}</style><p>', '<p style="top:0;left:0">'],
    ['<style media="print">p{top:0}</style><p>', '<style media="print">p{top:0}</style><p>'],
    ['<style data-embed>p { left: 0 }</style><p>', '<style data-embed>p { left: 0 }</style><p>'],
    ['<style>p { top: 0</style><p>', '<p style="top:0">'],
    [
      '<style>.ok{color:green}</style><p class="ok"><p class="{{ s }}">',
      '<p class="ok" style="color:green"><p class="ok" style="color:green">',
    ],
    [
      '<style>a{color:red}</style><a>1</a>{{ body | safe }}',
      '<a style="color:red">1</a><a href="https://x.example" style="color:red">2</a>',
    ],
    ['<style>{{ css | safe }}</style><p>', '<p style="top:0">'],
    ['<style>p{ {{ rule }}; margin:0 }</style><p>', '<p style="color:red;margin:0">'],
    ['<style>p{font-family:{{ font }} }</style><p>', '<p style="font-family:&#39;A B&#39;">'],
    ['<style>p{font-family:"A B"}</style><p>', `<p style="font-family:'A B'">`],
    [
      '<style>p{color:red!important}</style><p style="color:blue">',
      '<style>p{color:red!important}</style><p style="color:blue;color:red">',
    ],
    ['<style>:root{--a:red}p{color:var(--a)}</style><p>', '<style>:root{--a:red}</style><p style="color:red">'],
    [
      '<style>p{background:red;background:linear-gradient(red,blue)}</style><p>',
      '<p style="background:red;background:linear-gradient(red,blue)">',
    ],
    [
      '<style>td{width:20px;background-color:#fff}</style><table><tr><td>',
      '<table><tr><td width="20" bgcolor="#fff" style="width:20px;background-color:#fff">',
    ],
    ['<style>.a{top:0;& p{left:0}}</style><i class=a><p>', '<i class=a style="top:0"><p style="left:0">'],
    ['<style>a,b{&:hover{top:0}}</style><p>', '<style>a:hover,b:hover{top:0}</style><p>'],
    ['<style>p{@media print{top:0}left:0}</style><p>', '<style>@media print{p{top:0}}</style><p style="left:0">'],
    [
      '<style data-embed>a{b{top:0}}</style><style>p{top:0}</style><p>',
      '<style data-embed>a{b{top:0}}</style><p style="top:0">',
    ],
    ['<style data-prune>.no{top:0}#outlook a{top:0}</style><p>', '<style>#outlook a{top:0}</style><p>'],
  ])('in %s', (html, expected) => {
    const data = {
      s: 'ok',
      body: '<a href="https://x.example">2</a>',
      css: 'p{top:0}',
      rule: 'color:red',
      font: "'A B'",
    }
    expect(mail(html)(data).html.replaceAll('\n', '')).toBe(expected)
  })

  test('with a test of an attribute is inlined once for all values that pass it, and once for the rest', () => {
    const finish = createFinisher()
    const outline = `<style>a[href^="tel"]{color:red}</style><a href="${slot(0)}">`
    const [web, phone] = ['https://a.example/1', 'tel:1'].map((href) => finish(outline, [href]))
    expect(finish(outline, ['https://a.example/2'])).toBe(web)
    expect(finish(outline, ['tel:2'])).toBe(phone)
    expect(fill(phone.html, ['tel:2'])).toBe('<a href="tel:2" style="color:red">')
    expect(fill(web.html, ['x'])).toContain('<a href="x">')
  })

  test('stays where it may match what a mail client adds or alone sees', () => {
    const kept =
      '@import url(https://x.example/?w=4;7);a[x-apple-data-detectors],u + #body a,#outlook a,.im{top:0}td{left:0}'
    const guarded = '<!--[if !mso]><!--><style>@font-face{font-family:A}a{right:0}</style><!--<![endif]-->'
    const outlook = '<!--[if mso]><table><tr><td><![endif]-->'
    const { html } = mail(`<style>${kept}a{color:red}</style>${guarded}${outlook}<table><tr><td><a>`)()
    expect(html.replaceAll('\n', '')).toBe(
      `<style>${kept}</style>${guarded}${outlook}<table><tr><td style="left:0"><a style="color:red">`,
    )
  })

  test("of a framework does not travel whole, which would lose a mail's media queries in Gmail", () => {
    const css = Array.from({ length: 1000 }, (_, at) => `.class-${at} { margin: ${at}px }`).join('')
    expect(mail(`<style>${css}.ExternalClass{top:0}</style><p class="class-7">`)().html).toBe(
      '<style>.ExternalClass{top:0}\n</style><p class="class-7" style="margin:7px">',
    )
  })

  test('is left in its block by markup that is nested too deeply', () => {
    const { html } = mail('<style>p{top:0}</style><p>{{ a | safe }}')({ a: '<div>'.repeat(600) })
    expect(html.slice(0, 31)).toBe('<style>p{top:0}</style><p><div>')
  })
})
