// Without the budget, each of these inputs takes from seconds to hours, or all the memory.
import { describe, expect, test } from 'vitest'
import { compileTemplates } from '../../../src/templates/compiling/compile.ts'
import { htmlToText } from '../../../src/templates/finishing/plain-text.ts'
import { markdown } from '../../../src/templates/rendering/filters/markdown.ts'
import { createTemplates } from '../../../src/templates/rendering/render.ts'
import { brand, build, builtIn, mail, mailFiles, refusal } from '../build.ts'

const OVER = /^data: Takes more than the limit of [34],\d{3},\d{3} steps to render; they ran out on /
const many = (length, item = () => 1) => Array.from({ length }, (_, at) => item(at))
const LONG = 'a'.repeat(120_000)
const n = many(50_000)

/** The template's samples leave `source` out, so that no made-up data has to suit it. */
function render(source, data, schema = {}) {
  const own = mailFiles(`{% if go %}${source}{% endif %}`, {
    'mail/schema.json': JSON.stringify(schema),
    'mail/samples.json': '{"a":{}}',
    'part.njk': '{% macro m() %}{% endmacro %}',
  })
  const bundle = compileTemplates({ builtIn: {}, own, filters: { markdown } })
  return createTemplates({ bundle, brand }).render('mail', { go: true, ...data })
}

describe('the built-in mails', () => {
  const { templates } = build({}, builtIn)
  const contact = (message) => templates.render('contact', { name: 'Sam', email: 'sam@example.com', message })
  const receipt = (items) => templates.render('receipt', { amount: 1, currency: 'usd', items })

  test('take a receipt of 2,000 items and a message of 5,000 lines', () => {
    expect(receipt(many(2000, (at) => ({ description: `Item ${at}`, quantity: 2, amount: at }))).text).toContain(
      'Item 1999 × 2',
    )
    expect(contact(many(5000, (at) => `This is line ${at} of a very long message.`).join('\n')).html).toContain(
      'line 4999',
    )
  })

  test('refuse far more, and render the next mail', () => {
    expect(refusal(() => contact('\n'.repeat(130_000)))).toMatch(OVER)
    expect(refusal(() => receipt(many(20_000, () => ({ amount: 1 }))))).toMatch(OVER)
    expect(receipt([{ description: '1,'.repeat(120_000), quantity: 2, amount: 1 }]).text).toContain('1, × 2')
  })
})

test.each(
  [
    [
      '{{ a | markdown }}',
      { a: `[a]: /${LONG.slice(0, 20_000)}\n\n${'[a] '.repeat(20_000)}` },
      'the "markdown" filter',
    ],
    [
      '{{ a | markdown }}',
      { a: `${'|a'.repeat(250)}\n${'|-'.repeat(250)}\n${'a\n'.repeat(250)}\n`.repeat(100) },
      'the "markdown" filter',
    ],
    ['{{ a | replace("a", a) }}', { a: LONG }, 'the "replace" filter'],
    ['{{ a | replace(r/a/g, a) }}', { a: "a$'".repeat(1000) }, 'the "replace" filter'],
    ['{{ n | join(a) }}', { n, a: LONG }, 'the "join" filter'],
    ['{{ n.join(a) }}', { n, a: LONG }, 'the "join" method'],
    ['{{ "a" | center(a) }}', { a: 4e8 }, 'the "center" filter'],
    ['{{ "a" | indent(a) }}', { a: 4e8 }, 'the "indent" filter'],
    ['{{ [1] | batch(a, "x") }}', { a: 4e8 }, 'the "batch" filter'],
    ['{{ [1] | slice(a) }}', { a: 4e8 }, 'the "slice" filter'],
    ['{{ a | format(a) }}', { a: '%1$s'.repeat(30_000) }, 'the "format" filter'],
    ['{{ "a".repeat(a) }}', { a: 4e8 }, 'filters and operators'],
    [
      '{% set b = 1 %}{% for i in a %}{% set b = [b, b] %}{% endfor %}{{ b | dump }}',
      { a: many(60) },
      'filters and operators',
    ],
    ['{% set b = "b" %}{% for i in a %}{% set b = b ~ b %}{% endfor %}', { a: many(60) }, 'filters and operators'],
    ['{% for i in n %}{% if n == "paid" %}{% endif %}{% endfor %}', { n }, 'filters and operators'],
    ['{% for i in n %}{% if n is odd %}{% endif %}{% endfor %}', { n }, 'filters and operators'],
    ['{{ a in b }}', { a: `${LONG.slice(80_000)}b${LONG.slice(80_000)}`, b: LONG }, 'searches'],
    ['{% for i in n %}{% for j in n %}{% endfor %}{% endfor %}', { n }, 'loops'],
    ['{% macro m(a) %}{{ m(a - 1) if a }}{{ m(a - 1) if a }}{% endmacro %}{{ m(a) }}', { a: 50 }, ''],
    ['{% for i in n %}{% import "part.njk" as p %}{{ x if x }}{% endfor %}', { n: [...n, ...n] }, ''],
    [`{% for i in n %}${LONG}{% endfor %}`, { n }, 'the length of the mail'],
    ['{% for i in n %}{{ a }}{% endfor %}', { n, a: LONG }, ''],
    [
      '<style>p{color:{{ a }} }</style>{% for i in n %}<p>{% endfor %}',
      { n: many(3000), a: LONG },
      'the length of the mail',
    ],
    ['{{ a | safe }}', { a: '<div>'.repeat(50_000) }, 'HTML tags'],
    [
      '{{ a | safe }}',
      { a: `<style>p{top:0}</style><p>${many(400, (at) => `<b a=${at}>`).join('')}${'<p>x'.repeat(7000)}` },
      'HTML tags',
    ],
    ['{{ a | safe }}', { a: `<style>i~p~p~p~p{top:0}</style>${'<p>'.repeat(2000)}` }, 'CSS selectors'],
    ['{{ a | safe }}', { a: `<style>${'a*'.repeat(120_000)}{}</style>` }, 'CSS selectors'],
    ['{{ a | safe }}', { a: `<style>p{--a:${'var(--a)'.repeat(100)};top:var(--a)}</style><p>` }, 'CSS variables'],
    ['{{ a | safe }}', { a: `<style>p{a:${LONG}}</style>${'<p>'.repeat(3000)}` }, 'inlining CSS'],
  ].map(([source, ...rest]) => [source.slice(0, 80), source, ...rest]),
)('%s is refused (case %#)', (_, source, data, what) => {
  const message = refusal(() => render(source, data))
  expect(message).toMatch(OVER)
  expect(message).toContain(`ran out on ${what}`)
})

test.each([
  ['{{ a | trim }}', `a${' '.repeat(250_000)}a`],
  ['{{ a | striptags(true) }}', '<!--<a'.repeat(40_000)],
  ['<style>p{top:0}{{ a | safe }}</style><p>a', '/**/ '.repeat(40_000)],
  ['<style>p{top:0}</style><p>a{{ a | safe }}', '<!--[if a]>'.repeat(20_000)],
  ['<style media="a,{{ a }}b"></style>a', ' '.repeat(250_000)],
  ['a{{ a | safe }}', '&#3;&#4;'.repeat(30_000)],
])('%s reads a long value only once', (source, a) => {
  expect(render(source, { a }).text).toContain('a')
})

test.each([[[1e15, 1e15 + 1, 0.001]], [[1e9, undefined, 1e9]], [[[-1], 5, 1]]])(
  'range%j does not run for ever',
  ([a, b, c]) => {
    expect(refusal(() => render('{{ range(a, b, c) }}', { a, b, c }))).toContain('at most 10000')
  },
)

test("a schema's own checks are bounded too", () => {
  const check = (rule, a) => refusal(() => render('a', { a }, { properties: { a: rule } }))
  expect(
    check(
      { uniqueItems: true },
      many(25_000, (at) => [at]),
    ),
  ).toMatch(OVER)
  expect(check({ uniqueItems: true }, many(1000, String))).toBe('accepted')
  expect(check({ format: 'url' }, `http://${'a'.repeat(60)} b`)).toContain('format "url"')
  expect(check({ format: 'url' }, 'https://example.com/a?b')).toBe('accepted')
})

test("a template's own large stylesheet is not held against the data", () => {
  const css = many(20_000, (at) => `.class-${at} { margin: ${at}px; padding: 0; color: #123456 }\n`).join('')
  expect(mail(`<style>${css}</style><p class="class-7">`)().html).toContain('style="margin:7px')
})

test('a mail has at most 20 warnings of filters', () => {
  expect(render('{% for a in n %}{{ a | date }}{% endfor %}', { n: many(50, (at) => at) }).warnings).toHaveLength(20)
})

describe('the text of received HTML', () => {
  test('is derived from 2 MB of ordinary markup', () => {
    const row =
      '<tr><td style="padding:9px 0;border-top:1px solid #e3e5ea">Some words in a cell</td><td style="padding:9px 0;text-align:right"><a href="https://example.com/a">$20.00</a></td></tr>'
    expect(htmlToText(`<table>${row.repeat(2e6 / row.length)}<tr><td>The end`).slice(-8)).toBe('\nThe end')
  })

  test.each([
    ['nesting', '<div>'.repeat(400_000)],
    ['tags', '<br>'.repeat(500_000)],
    ['quoted lines', `${'<blockquote>'.repeat(150)}<pre>${'a\n'.repeat(100_000)}`],
  ])('is refused by name for too much of %s', (_, html) => {
    expect(refusal(() => htmlToText(html))).toMatch(/^html: Takes more than the limit of 3,000,000 steps/)
  })

  test('numbers a list that Roman numerals cannot', () => {
    expect(htmlToText('<ol type=I start=10000><li>a</ol><ol type=I start=4><li>b</ol>')).toBe('10000. a\n\n IV. b')
  })
})
