import { describe, expect, test } from 'vitest'
import { mail } from '../build.ts'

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

  test.each([
    ['<div style="max-height:0;overflow:hidden">Soon</div><p>Hi</p>', 'Hi'],
    ['<style>.pre { display: none !important }</style><span class="pre">Soon <b>now</b></span><p>Hi</p>', 'Hi'],
    ['<div style="DISPLAY : NONE">a</div><i style="opacity:0">b</i><img hidden alt="c"><p hidden>d<p>Hi', 'Hi'],
    ['<div style="font-size:0;line-height:0;overflow:hidden"><p style="font-size:14px">Hi</p></div>', 'Hi'],
    [
      '<table><tr><td><p>Tea</p></td><td><p>$2</p></td></tr><tr><td><div><h3>Sum</h3></div></td><td>$2</td></tr></table>',
      'Tea $2\nSum $2',
    ],
    ['<div style="font-size:0;line-height:0">Soon &amp; <b>now</b></div><p>Hi</p>', 'Hi'],
    ['<div style="font:0/0 a">a</div><p style="font-size:1px">b<i style="font-size:2em">c</i><p>Hi', 'Hi'],
    [
      '<div style="font-size:0px">a<img alt="Hi"> <i style="font:14px a">you</i> <i style="font-size:.9rem">two</i>',
      'Hi you two',
    ],
    ['<style data-embed>a{font-size:14px}</style><div style="font-size:0">Soon<a>Hi</a></div>', 'Hi'],
    ['<table><tr><td><p>One</p><p>Two</p></td></tr></table>', 'One\n\nTwo'],
    ['Call <a href="tel:+15551234567">+1 (555) 123-4567</a>.', 'Call +1 (555) 123-4567.'],
    ['<a href="tel:{{ phone }}">{{ phone }}</a> or <a href="tel:{{ phone }}">us</a>', '555 0100 or us (tel:555 0100)'],
    ['<a href="mailto:{{ email }}">{{ email }}</a>', 'sam@example.com'],
    ['<a href="https://www.example.com/">example.com</a> <a href="#top">Up</a>', 'https://www.example.com/ Up'],
    [
      '<a href="https://x.example">\n  <img alt="">\n</a> <a href="https://x.example"> Go </a>on',
      'https://x.example Go (https://x.example) on',
    ],
  ])('of %s', (html, text) => {
    expect(mail(html)({ phone: '555 0100', email: 'sam@example.com' }).text).toBe(text)
  })
})
