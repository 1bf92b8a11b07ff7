import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { build, mail } from '../build.ts'
import { NO_SAMPLES, plainNunjucks, readSample, samplesDir } from '../judge.ts'

/** What Postern makes of `source`, or its complaint. The template lies at the top, as the cases expect. */
function outcome(source, files, data, isChild) {
  try {
    const { templates, bundle } = build(
      { ...files, 'case.html': isChild ? source : `[${source}]`, 'case.txt': '.' },
      {},
    )
    const broken = bundle.errors.find(({ template }) => template === 'case')
    return broken ? { complaint: broken.cause } : { output: templates.render('case', data).html }
  } catch (error) {
    return { complaint: error.message }
  }
}

/** The differences in docs/templates.md, each by how it shows. */
const DIFFERENCES = {
  'a missing or unprintable value': ({ complaint }) =>
    /is required|has no value|Must be text or a number|Must be a number|Must not be an object|Every item/.test(
      complaint,
    ),
  'a mistake is told at start': ({ complaint }) =>
    /never shown|never be shown|There is no (file|macro|filter)/.test(complaint),
  'macros see the data': ({ output }, { template }) => output && /import/.test(template),
  'nothing is escaped twice': ({ output }, { template }) => output && /endset|endfilter|nl2br/.test(template),
  'a loop takes a list': ({ complaint }) => /Must be a list/.test(complaint),
  'null and [] count as absent, and what is absent as empty': ({ output }, { context, template }) =>
    output && (/null|\[\]/.test(JSON.stringify(context)) || / in obj /.test(template)),
}

test("Nunjucks's own cases give its output, or fall under a listed difference", ({ skip }) => {
  if (!samplesDir) skip(NO_SAMPLES)
  const { cases, files } = readSample('nunjucks-cases.json')
  const counts = {}
  const unexplained = []
  for (const each of cases) {
    const used = /extends|include|import/.test(each.template) ? files : {}
    const isChild = /extends/.test(each.template)
    const result = outcome(each.template, used, each.context, isChild)
    // Postern always escapes, so it is held to what Nunjucks gives when it does.
    const expected =
      each.autoescape === false ? plainNunjucks(files).renderString(each.template, each.context) : each.expected
    const isSame = each.throws ? !result.output : result.output === (isChild ? expected : `[${expected}]`)
    const kind = isSame ? 'same' : Object.keys(DIFFERENCES).find((name) => DIFFERENCES[name](result, each))
    counts[kind] = (counts[kind] ?? 0) + 1
    if (!kind) unexplained.push({ ...each, ...result })
  }
  expect(counts.same).toBeGreaterThanOrEqual(482)
  expect(unexplained).toEqual([])
})

const data = {
  a: `C&A <b> O'Neil \\ \``,
  b: 'plain words here',
  n: 7,
  yes: true,
  no: false,
  xs: ['pear', 'Apple', 'fig & date'],
  rows: [
    { kind: 'x', size: 3 },
    { kind: 'y', size: 1 },
    { kind: 'x', size: 2 },
  ],
}
const files = {
  'base.html': '<h1>{% block head %}H{{ b }}{% endblock %}</h1>{% block main %}M{% endblock %}{{ n }}',
  'other.html': '<h2>{% block main %}O{% endblock %}</h2>{% block head %}{% endblock %}',
  'part.html': '({{ b | upper }}{% set n = 0 %}{{ n }})',
  'lib.html':
    '{% macro tag(x, y="Y") %}<i title="{{ x }}">{{ y }}</i>{% endmacro %}{% macro wrap() %}<p>{{ caller() }}</p>{% endmacro %}',
}

const one = (...choices) => fc.constantFrom(...choices)
const form = (strings, ...holes) => fc.tuple(...holes).map((values) => String.raw({ raw: strings }, ...values))
const { body } = fc.letrec((tie) => {
  const [text, number, list, condition, body] = ['text', 'number', 'list', 'condition', 'body'].map((name) => tie(name))
  const any = (...choices) => fc.oneof({ maxDepth: 3, depthIdentifier: 'all' }, ...choices)
  return {
    number: any(
      one('n', '2', 'xs.length', 'rows[1].size'),
      form`${number} ${one('+', '-', '*')} ${number}`,
      form`(${list} | length)`,
      form`(${number}) // 2 % 5`,
    ),
    list: any(
      one('xs', '["b", "a"]'),
      form`(${list} | ${one('sort', 'reverse', 'sort(true)', 'batch(2) | first')})`,
      form`(${text}).split(" ")`,
    ),
    text: any(
      one('a', 'b', '"<q>"', 'xs[0]', 'rows[0].kind'),
      form`(${text} | ${one('upper', 'title', 'trim', 'truncate(9)', 'replace("a", "<")', 'urlencode', 'default("d")', 'striptags')})`,
      form`(${text} ~ (${number}))`,
      form`(${list} | join(", "))`,
      form`(${text} if ${condition} else ${text})`,
    ),
    condition: any(
      one('yes', 'no', 'gone', 'gone is defined'),
      form`${number} > ${number}`,
      form`not ${condition}`,
      form`${condition} ${one('and', 'or')} ${condition}`,
      form`(${text} in ${list})`,
    ),
    body: any(
      one('x', '<br>', ' \n ', '{# c #}', '{% raw %}{{ a }}{% endraw %}', '{% include "part.html" %}'),
      form`{{ ${fc.oneof(text, number)} }}`,
      form`{{- ${text} | ${one('safe', 'escape')} -}}`,
      form`${body}${body}${body}`,
      form`{% if ${condition} %}${body}{% else %}${body}{% endif %}`,
      form`{% for b in ${list} %}{{ loop.index }}${body}{% endfor %}`,
      form`{% for k, v in rows | sort(attribute="size") | groupby("kind") %}{{ k }}{{ v | sum("size") }}${body}{% endfor %}`,
      form`{% set b = ${text} %}${body}`,
      form`{{ lib.tag(${text}, y=${number}) ${one('', '| trim', '| length', '| upper', '| replace("i", "b")')} }}`,
      form`{% call lib.wrap() %}${body}{% endcall %}`,
    ),
  }
})

test('generated templates render as Nunjucks renders them', async () => {
  const parent = one('"base.html"', '"base.html" if yes else "other.html"', '"base.html" if no else "other.html"')
  const template = fc.oneof(
    form`[${body}${body}]`,
    form`{% extends ${parent} %}{% block main %}${body}{{ super() }}{% endblock %}{% block head %}${body}{% endblock %}`,
    form`{% if ${one('yes', 'no')} %}{% extends "base.html" %}{% endif %}{% block main %}${body}{% endblock %}`,
  )
  const check = (text) => {
    const source = `{% import "lib.html" as lib %}${text}`
    const { templates } = build({ ...files, 'mail/body.html': source }, {})
    expect(templates.render('mail', data).html).toBe(plainNunjucks(files).renderString(source, data))
  }
  await fc.assert(fc.property(template, check), { seed: 1, numRuns: 500 })
})

test.each([
  ['{{ tags | join(", ") }}|{{ tags | dump }}|{{ tags.join("+") }}', '|[]|'],
  ['{% macro m(list) %}{{ list | join }}{% endmacro %}[{{ m(tags) }}]{{ 1 if nothing is none }}', '[]1'],
  ['{% for k, v in user.items() %}{{ k }}={{ v }};{% endfor %}{{ user.get("age", 3) }}', 'name=&lt;S&#39;am&gt;;3'],
  ['<script>{{ user | tojson }}</script>', '<script>{"name":"\\u003cS\\u0027am\\u003e","left":null}</script>'],
  ['<p data-x="{{ [1, "a"] | tojson }}">', '<p data-x="[1,&quot;a&quot;]">'],
  [
    `{{ "%2$s %s %'x5d|%0-4d|%+.1f" | format("a", 7, 8, 9) }} {{ "%(n)s%%" | format({ n: 1 }) }}`,
    '7 a xxxx7|8000|+9.0 1%',
  ],
  ['{{ "%.2f for %s, %03d%%" | format(2.5, "tea", 7) }}{{ 1 if True and None is none }}', '2.50 for tea, 007%1'],
  ['{{ "No. " ~ 1 + 2 }} {{ 2 * 3 % 4 }}', 'No. 3 2'],
  ['{{ late(1) }}{% macro late(n) %}{{ n }}{{ user.name | length }}{% endmacro %}', '16'],
  ['{% include "parts/" + part + ".html" %}{% include "parts/" + user.name ignore missing %}', 'A'],
  ['{% from "page.html" import m %}{{ m() }}{{ size }}', 'M3'],
])('%s', (source, expected) => {
  const more = { 'parts/a.html': 'A', 'page.html': '{% set size = 3 %}{% macro m() %}M{% endmacro %}{{ title }}' }
  expect(mail(source, more)({ tags: [], nothing: null, part: 'a', user: { name: "<S'am>", left: null } }).html).toBe(
    expected,
  )
})

test('data that names no file, or one that leads back, is refused', () => {
  const render = mail('{% if part %}{% include part %}{% endif %}')
  expect(() => render({ part: 'constructor' })).toThrow('data.part: There is no file "constructor".')
  expect(() => render({ part: 'mail/body.html' })).toThrow('The template cannot use this data.')
})
