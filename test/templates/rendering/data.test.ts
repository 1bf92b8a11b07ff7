import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { build, builtIn, mail, refusal } from '../build.ts'

const { templates } = build({}, builtIn)
const loginUrl = 'https://example.com/login'
const welcome = (data) => templates.render('welcome', { name: 'Sam', loginUrl, ...data })

describe('text in data', () => {
  test('is escaped in the HTML, and as typed in the subject and text', () => {
    const name = `C&A <b> O'Neil {{ 7*7 }} {% if %} {name} $&`
    const own = mail('<p>{{ name }}</p>', { 'mail/subject.txt': '{{ name }}' })
    for (const { subject, html, text } of [welcome({ name }), own({ name })]) {
      expect(html).toContain('C&amp;A &lt;b&gt; O&#39;Neil {{ 7*7 }} {% if %} {name} $&amp;')
      expect(subject).toContain(name)
      expect(text).toContain(name)
    }
  })

  test.each(['a\r\nb', 'a\n\n  b', 'a\rb', 'a\u2028b', 'a\0b'])('%j is folded in the subject', (name) => {
    expect(welcome({ name }).subject).toBe('Welcome to Acme, a b')
  })

  test('never adds markup', async () => {
    const tags = (name) => welcome({ name }).html.match(/[<>"]/g).length
    const check = (name) => void expect(tags(name)).toBe(tags('Sam'))
    await fc.assert(fc.property(fc.string({ minLength: 1 }), check), { seed: 1 })
  })

  test('is escaped once in a captured block', () => {
    const render = mail('{% set line %}<i>{{ a }}</i>{% endset %}{{ line }}{% filter trim %} {{ a }} {% endfilter %}')
    expect(render({ a: 'C&A' })).toMatchObject({ html: '<i>C&amp;A</i>C&amp;A', text: 'C&AC&A' })
  })

  test('cannot replace the brand', () => {
    expect(welcome({ brand: { name: 'Other' }, t: 1, locale: '"' }).html).toBe(welcome({}).html)
  })
})

describe('links in data', () => {
  const unsafe = ['javascript:alert(1)', ' JaVa\tScRipt:alert(1)', '\x01javascript:x', 'data:text/html,x', 'vbscript:x']
  const viaMacro = mail('{% from "macros.html" import button %}{% for x in to %}{{ button(x.go, "Go") }}{% endfor %}')

  test.each(unsafe)('%j is refused, with or without a schema', (link) => {
    expect(refusal(() => welcome({ loginUrl: link }))).toMatch(/^data\.loginUrl: Must be an absolute link/)
    expect(refusal(() => viaMacro({ to: [{ go: loginUrl }, { go: link }] }))).toMatch(/^data\.to\.1\.go: Must not be/)
  })

  test.each([
    ['<img src="{{ a }}">', 'data:image/svg+xml,x'],
    ['{{ a | safe }}', '<a href="jav&#97;script:x">x</a>'],
    ['<!--[if mso]><v:roundrect href="{{ a }}"><![endif]-->', 'javascript:x'],
    ['<a href="{{ a }}://x">x</a>', 'javascript'],
  ])('are found in %s', (html, a) => {
    expect(refusal(() => mail(html)({ a }))).toMatch(/^data\.a: Must not be/)
  })

  test("are not confused with prose, or with the author's own inline image", () => {
    const render = mail('<img src="data:image/png;base64,AA" alt=""><a href="https://x.example/?q={{ a }}">{{ a }}</a>')
    for (const a of ['JavaScript: The Good Parts', 'data: 12 rows', 'Data']) expect(render({ a }).text).toContain(a)
  })

  test.each(['myapp://reset?t=1', 'https://müller.example/ü', 'http://localhost:3000'])('%s is a link', (link) => {
    expect(welcome({ loginUrl: link }).text).toContain(link)
  })
})

describe('a missing value', () => {
  test.each([
    ['{{ a }}', {}, 'a'],
    ['{{ a }}', { a: null }, 'a'],
    ['{{ constructor }}', {}, 'constructor'],
    ['{{ user.name }}', { user: {} }, 'user.name'],
    ['{{ a | upper }}', {}, 'a'],
    ['{{ "Hi " + a }}', {}, 'a'],
    ['{{ "Hi " ~ a }}', {}, 'a'],
    ['{{ 2 * a }}', {}, 'a'],
    ['{{ a.toUpperCase() }}', {}, 'a'],
    ['{{ 5 | money(code) }}', {}, 'code'],
    ['{% macro m(x=a) %}{{ x }}{% endmacro %}{{ m() }}', {}, 'a'],
    ['{% set b = a %}{{ b }}', {}, 'a'],
    ['{% macro m() %}{{ a }}{% endmacro %}{{ m() }}', {}, 'a'],
    ['{% macro m(x) %}{{ x.c }}{% endmacro %}{{ m(a) }}{{ m(x=b) }}', { a: { c: 1 }, b: {} }, 'b.c'],
    ['{% from "macros.html" import button %}{{ button(payUrl, "Pay") }}', {}, 'payUrl'],
    ['{% for x in list %}{{ x.n }}{% endfor %}', { list: [{ n: 1 }, {}] }, 'list.1.n'],
  ])('in %s is named', (html, data, path) => {
    expect(refusal(() => mail(html)(data))).toBe(`data.${path}: "${path.split('.').at(-1)}" is required.`)
  })

  test('is allowed in a test, a loop or a default, where null and [] count as absent', () => {
    const render = mail(
      '{% if a %}A{% endif %}{% for x in a | sort %}X{% else %}none{% endfor %} {{ a | default("d") }} {{ a.length }} {{ "x" in a }}',
    )
    for (const data of [{}, { a: null }, { a: [] }]) expect(render(data).html).toBe('none d 0 false')
    const receipt = (more) => templates.render('receipt', { amount: 5, currency: 'usd', ...more })
    expect(receipt({ items: [], name: null, tax: null, invoiceUrl: [] })).toEqual(receipt({}))
  })

  test('is not confused with 0, false or an empty string', () => {
    expect(mail('{{ a }}|{{ b }}|{{ c }}')({ a: 0, b: false, c: '' }).html).toBe('0|false|')
  })
})

describe('a refusal', () => {
  test('suggests the near template', () => {
    expect(() => templates.render('password_reset', {})).toThrow(
      expect.objectContaining({ code: 'unknown_template', message: expect.stringContaining('"password-reset"?') }),
    )
    expect(templates.get('constructor')).toBeUndefined()
  })

  test('suggests the near field, and lets other extra fields pass', () => {
    expect(refusal(() => templates.render('welcome', { name: 'a', login_url: loginUrl }))).toContain(
      'data.loginUrl: "loginUrl" is required. The data has "login_url". Did you mean "loginUrl"?',
    )
    const receipt = (more) => refusal(() => templates.render('receipt', { amount: 5, currency: 'usd', ...more }))
    expect(receipt({ invoiceURL: loginUrl })).toBe('data.invoiceURL: Unknown field. Did you mean "invoiceUrl"?')
    expect(receipt({ nmae: 'Sam' })).toBe('data.nmae: Unknown field. Did you mean "name"?')
    expect(receipt({ plan: 'Team', rate: 2, userId: 7 })).toBe('accepted')
    expect(refusal(() => mail('{{ firstName }}')({ first_name: 'a' }))).toContain('Did you mean "firstName"?')
  })

  test('lists each wrong field once', () => {
    const data = { amount: 19.99, currency: 'dollars', items: [{ amount: 1 }, { amount: '2' }] }
    expect(refusal(() => templates.render('receipt', data)).split('\n')).toEqual([
      'data.amount: Must be a whole number, since amounts are in minor units: write 1999 for 19.99.',
      'data.currency: Must match ^[A-Za-z]{3}$.',
      'data.items.1.amount: Must be of type integer, not string.',
    ])
  })

  test('of a very long list names its first error', () => {
    const data = { amount: 5, currency: 'usd', items: Array(120_000).fill(1) }
    expect(refusal(() => templates.render('receipt', data))).toBe('data.items.0: Must be of type object, not number.')
  })

  test('names the field that a closed schema lacks', () => {
    const schema = { properties: { colour: { type: 'string' } }, additionalProperties: false }
    const render = mail('x', { 'mail/schema.json': JSON.stringify(schema) })
    expect(refusal(() => render({ size: 1, '\ud800': 1 }))).toBe('data.size: Unknown field.')
    expect(refusal(() => render({ colour: 1 }))).toBe('data.colour: Must be of type string, not number.')
  })

  test.each([
    ['{{ a }}', {}, 'Must be text or a number.'],
    ['{{ "x" ~ a }}', {}, 'Must be text or a number.'],
    ['{{ a | safe }}', {}, 'Must not be an object.'],
    ['{{ a | join(", ", "n") }}', [{ n: 1 }, {}], 'Every item needs "n".'],
    ['{{ a | int }}', 'x', 'The template cannot use this value.'],
    ['{% for x in a %}.{% endfor %}', { length: 1e9 }, 'Must be a list.'],
    ['{% for x in a | batch(2) %}.{% endfor %}', { length: 1e9 }, 'Must be a list.'],
    ['{{ "x" ~ (a * 2) }}', 'x', 'Must be a number.'],
    ['{{ a * 2 }}', 'x', 'Must be a number.'],
    ['{{ a | upper }}', 5, 'The "upper" filter cannot take this value.'],
    ['{{ a | date }}', '2026-02-30', 'Must be a date'],
    ['{{ 0 | date("long", a) }}', 'Mars/Base', 'Must be a time zone'],
    ['{{ a | money("usd") }}', 19.99, 'Must be a whole number'],
  ])('of the value in %s says why', (html, a, reason) => {
    expect(refusal(() => mail(html)({ a }))).toContain(`data.a: ${reason}`)
  })

  test('stops a range without end', () => {
    expect(refusal(() => mail('{% for i in range(a) %}.{% endfor %}')({ a: 1e9 }))).toContain('at most 10000')
  })

  test('is all that any JSON can cause', async () => {
    const fields = ['name', 'items', 'date', 'timeZone', 'amount', 'code', 'message', '__proto__', '\ud800', 'a/~%']
    const data = fc.dictionary(fc.constantFrom(...fields), fc.jsonValue({ maxDepth: 2 }))
    const check = ({ name, samples }, more, locale) => {
      expect(refusal(() => templates.render(name, { ...samples.default, ...more }, locale))).toMatch(/^(data|accepted)/)
    }
    await fc.assert(fc.property(fc.constantFrom(...templates.list()), data, fc.string(), check), {
      seed: 1,
      numRuns: 1000,
    })
  })
})
