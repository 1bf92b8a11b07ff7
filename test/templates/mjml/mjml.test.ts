import { describe, expect, test, vi } from 'vitest'
import { runMjml } from '../../../src/node/templates/mjml-thread.ts'
import { checkFiles, checkTemplate } from '../../../src/templates/checks/checks.ts'
import { refusal } from '../build.ts'
import { openFolder, PNG, writeFolder } from '../folder.ts'
import { document, onNode, onWorkers, section } from './build.ts'

const png = () => PNG.toString('base64')
const ARIAL = '<mj-title>Hi</mj-title><mj-attributes><mj-all font-family="Arial" /></mj-attributes>'
const diagnosticsOf = (own) =>
  checkTemplate({ ...onNode(own), name: 'mail' }).map(({ level, message }) => `${level} ${message}`)

describe.each([
  ['Node', (own, images) => onNode(own, runMjml, images)],
  ['Workers', onWorkers],
])('on %s', (_, build) => {
  const render = (own, data = {}) => build(own).templates.render('mail', data)

  test('takes Nunjucks tags and includes', () => {
    const own = {
      'order/body.mjml': `{% set hello = "Hello" %}${document(
        `{% include "parts/top.mjml" %}<mj-include path="../parts/end" />
        {% for item in items %}${section('<mj-text color="{{ item.colour }}">{{ hello }} {{ item.name }}{% include "note.html" %}</mj-text>')}{% endfor %}
        ${section('{% if n < 2 %}<mj-button href="{{ url | default("https://x.example/?a&b") }}">Go</mj-button>{% endif %}')}`,
        '<mj-title>Order {{ n }}</mj-title><mj-preview>Soon</mj-preview><mj-style inline="inline">b { color: teal }</mj-style>',
      )}`,
      'parts/top.mjml': section('<mj-image src="logo.png" alt="{{ brand.name }}" />'),
      'parts/end.mjml': document(section('<mj-text>End {{ n }}</mj-text>')),
      'note.html': '<b>!</b>',
    }
    const { templates } = build(own, { 'order/logo.png': png })
    const items = [
      { name: 'C&A', colour: 'red' },
      { name: 'B', colour: 'blue' },
    ]
    const mail = templates.render('order', { n: 1, items })
    expect(mail.subject).toBe('Order 1')
    expect(mail.text.split(/\n+/)).toEqual(['Acme', 'End 1', 'Hello C&A!', 'Hello B!', 'Go (https://x.example/?a&b)'])
    expect(mail.html).toMatch(/color:red;.*C&amp;A<b style="color: ?teal.*color:blue/s)
    expect(mail.attachments).toHaveLength(1)
    expect(templates.render('order', { n: 2 }).text).not.toMatch(/Go|Hello/)
  })

  test('extends a layout', () => {
    const own = {
      'base.mjml': document(
        `{% block content %}{% endblock %}${section('<mj-text>{{ who }}</mj-text>')}`,
        '<mj-title>{% block subject %}Base{% endblock %}</mj-title>',
      ),
      'mail.mjml': `{% extends "base.mjml" %}{% set who = "Us" %}{% block subject %}Hi {{ a }}{% endblock %}
        {% block content %}${section('<mj-text>{{ a }}</mj-text>')}{% endblock %}`,
    }
    expect(build(own).templates.list()).toHaveLength(1)
    expect(render(own, { a: 'Sam' })).toMatchObject({ subject: 'Hi Sam', text: 'Sam\n\nUs' })
  })

  test.each([
    [
      'tags in mj-raw',
      `<mj-raw>{% for x in [1, 2] %}</mj-raw>${section('<mj-text>{{ x }}</mj-text>')}<mj-raw>{% endfor %}</mj-raw>`,
      '1\n\n2',
    ],
    [
      'HTML between components',
      '{% include "note.html" %}{{ "<p>b</p>" | safe }}<mj-include path="note.html" type="html" />',
      'a\n\nb\n\na',
    ],
    ['what an included file sets', `{% include "names.mjml" %}${section('<mj-text>{{ who }}</mj-text>')}`, 'Us'],
    ['a macro of sections', `{% macro m(x) %}${section('<mj-text>{{ x }}</mj-text>')}{% endmacro %}{{ m(1) }}`, '1'],
    [
      'a macro of HTML',
      `{% macro m(x) %}<b>{{ x }}!</b>{% endmacro %}${section('<mj-text>{{ m(1) }}</mj-text>')}`,
      '1!',
    ],
    ['a divider between sections', `${section('<mj-text>a</mj-text>')}<mj-divider />`, 'a'],
    ['an include in a comment', `<!-- <mj-include path="gone" /> -->${section('<mj-text>a</mj-text>')}`, 'a'],
  ])('shows %s', (_, body, text) => {
    const own = { 'mail.mjml': document(body), 'note.html': '<p>a</p>', 'names.mjml': '{% set who = "Us" %}' }
    expect(render(own).text).toBe(text)
  })

  test('takes a default for a component that the mail lacks', () => {
    const head = '<mj-attributes><mj-button background-color="{{ brand.color }}" /></mj-attributes>'
    expect(render({ 'mail.mjml': document(section('<mj-text>a</mj-text>'), head) }).text).toBe('a')
  })

  test('attaches a background from the folder', () => {
    const { templates } = build(
      { 'mail.mjml': document('<mj-section background-url="./bg.png" />') },
      { 'bg.png': png },
    )
    const { html, attachments } = templates.render('mail', {})
    expect(html.replaceAll(`cid:${attachments[0].contentId}`, '')).not.toContain('bg.png')
  })

  test.each([
    section('<mj-text>{{ a }}</mj-text>'),
    section('<mj-text>{{ a | safe }}</mj-text>'),
    section('<mj-text>{{ a | safe | trim }}</mj-text>'),
    section('{{ a | safe }}'),
    section('<mj-text color={{ a }} font-family="{{ a | safe }}">x</mj-text>'),
    section('<mj-text><b class="{{ a | safe }}">{{ a | safe }}</b></mj-text>'),
  ])('takes no data for MJML in %s', (body) => {
    const head = '<mj-style inline="inline">b { color: red }</mj-style>'
    const { templates } = build({ 'mail.mjml': document(`${body}${section('<mj-text>End</mj-text>')}`, head) })
    const spacer = '<mj-spacer height="77px" />'
    for (const a of [
      spacer,
      `"></mj-text>${spacer}<mj-text a="`,
      'red padding=77px',
      '<mj-include path="/x" />',
      '<!--',
    ]) {
      const { html } = templates.render('mail', { a })
      expect(html).not.toMatch(/(height|padding):77px|mj-include (denied|fails)/)
      expect(html).toMatch(/>End<\/div>/)
    }
  })

  test.each([
    [section('\n<mj-text>{{ a | nope }}</mj-text>'), 'mail.mjml:3: There is no filter "nope"'],
    [section('\n<mj-text>{{ a b }}</mj-text>'), 'mail.mjml:3: Syntax error'],
    [
      '<mj-include path="long" />\n{% include "long.mjml" %}\n{% if no %}<mj-txet />{% endif %}',
      'mail.mjml:4: MJML: Element mj-txet',
    ],
    ['<mj-include path="long" />\n<mj-raw>{{ a | nope }}</mj-raw>', 'mail.mjml:3: There is no filter'],
    ['<mj-include path="bad" />', 'bad.mjml:2: MJML: Element mj-nothing'],
    [section('\n<div>a</div>'), 'mail.mjml:3: MJML drops a <div>'],
    ['\n<mj-section {{ a }} />', 'mail.mjml:3: A value cannot name an MJML tag or attribute'],
    ['\n{% include "gone.mjml" %}', 'mail.mjml:3: There is no file "gone.mjml"'],
    ['\n<mj-include path="{{ a }}" />', 'mail.mjml:3: There is no file'],
    ['\n<mj-include path="mail" />', 'mail.mjml:3: "mail.mjml" leads back'],
  ])('reports %j at its line', (body, message) => {
    const own = { 'mail.mjml': document(body), 'long.mjml': `\n\n${section('\n\n')}\n`, 'bad.mjml': '\n<mj-nothing />' }
    expect(() => build(own)).toThrow(message)
  })
})

test.each([
  [
    document('<mj-section>\n{% for x in a %}<mj-column />{% endfor %}</mj-section>'),
    /^mail.mjml:3: .*Give each column/,
  ],
  [
    document('<mj-section><mj-column />\n{% if a %}<mj-column />{% endif %}</mj-section>'),
    /^mail.mjml:3: .*Give each column/,
  ],
  [
    document(section('\n<mj-image width="{{ a }}" src="https://x.example/a.png" />')),
    /^mail.mjml:3: .*Write the attribute out/,
  ],
  [document('', '\n{% if a %}<mj-title>a</mj-title>{% endif %}'), /^mail.mjml:2: .*inside <mj-body>/],
  ['\n{% extends "a.mjml" if a else "b.mjml" %}', /^mail.mjml:2: .*Name one layout/],
  [`{% import "ui.njk" as ui %}${document('{{ ui.row() }}')}`, /^ui.njk:2: .*Move them to a .mjml file/],
  [`\n{% macro row() %}<mj-section />{% endmacro %}${document('{{ row() }}')}`, /^mail.mjml:2: .*Move them/],
])("%j works on Node, and a Worker's build names the edit", (source, message) => {
  const own = {
    'mail.mjml': source,
    'a.mjml': document(''),
    'b.mjml': document(''),
    'ui.njk': '{% macro row() %}\n<mj-section />{% endmacro %}',
  }
  expect(onNode(own).templates.render('mail', { a: source.includes('for') ? [1] : 50 }).html).not.toContain('<mj-')
  expect(() => onWorkers(own)).toThrow(message)
})

test("a Worker's build fails for a template's folder, and only warns of a single file", () => {
  const head = document(section('<mj-text>Hi</mj-text>'), '{% if a %}<mj-title>A</mj-title>{% endif %}')
  const columns = document(
    '<mj-section>{% for x in xs %}<mj-column><mj-text>{{ x }}</mj-text></mj-column>{% endfor %}</mj-section>',
  )
  const warnings = []
  const own = { 'head.mjml': head, 'columns.mjml': columns, 'broken.mjml': document('{% if %}'), 'stray.nunj': head }
  const { templates } = onWorkers(own, {}, warnings)
  expect(warnings).toEqual([
    expect.stringMatching(/^columns.mjml:2: .*"columns" is drawn wrongly/),
    ...['broken', 'head', 'stray'].map((name) => expect.stringMatching(`^${name}\\..* It is not in use`)),
  ])
  expect(templates.render('columns', { xs: ['One', 'Two'] }).text).toMatch(/One\s+Two/)
  expect(refusal(() => templates.render('head', {}))).toMatch(/is broken. head.mjml:1: For Workers/)
  for (const source of [head, columns]) {
    expect(() => onWorkers({ 'mail/body.mjml': source, 'mail/subject.txt': 'Hi' }, {}, [])).toThrow(
      /^mail.body.mjml:\d: For Workers/,
    )
  }
})

test('MJML runs once for mails that differ only in what it copies', () => {
  const engine = vi.fn(runMjml)
  const body = section(
    '<mj-button href="{{ url }}" color="{{ color }}" width="{{ size }}px">{{ name }}</mj-button><mj-text>{{ note | nl2br }}</mj-text>',
  )
  const { templates } = onNode({ 'mail.mjml': document(body) }, engine)
  const runsFor = (id, size) => {
    engine.mockClear()
    templates.render('mail', {
      url: `https://a.example/${id}`,
      name: id,
      color: `#${id.repeat(6)}`,
      note: `${id}\n${id}`,
      size,
    })
    return engine.mock.calls.length
  }
  expect([runsFor('a', 70), runsFor('b', 70), runsFor('c', 80), runsFor('d', 70)]).toEqual([1, 0, 1, 0])
})

test('data that MJML cannot use gets a warning, and too many components a refusal', () => {
  const body = '{% for x in xs %}<mj-section padding="{{ x }}" />{% endfor %}'
  const { templates } = onNode({ 'mail.mjml': document(body) })
  expect(templates.render('mail', { xs: ['wide'] }).warnings).toEqual([
    expect.stringContaining('padding has invalid value: wide'),
  ])
  expect(refusal(() => templates.render('mail', { xs: Array(10_001).fill(0) }))).toContain(
    'they ran out on MJML components',
  )
})

test('a template says so when the package is missing', () => {
  const engine = () => {
    throw new Error('MJML needs the mjml package.')
  }
  expect(() => onNode({ 'mail.mjml': document('') }, engine)).toThrow(/^mail.mjml:1: .*needs the mjml package/)
})

test('a right-to-left mail gives its values a direction, and none to those in attributes', () => {
  const own = {
    'mail.mjml': document(section('<mj-button href="{{ url }}">{{ t("code") }}</mj-button>'), ARIAL),
    'locales/en.json': '{ "mail": { "code": "Code {code}" } }',
    'locales/he.json': '{ "mail": { "code": "קוד {code}" } }',
  }
  const { html } = onNode(own).templates.render('mail', { url: 'https://a.example/', code: '482 913' }, 'he')
  expect(html).toMatch(/href="https:\/\/a\.example\/".*קוד <span dir="rtl"[^>]*><span dir="ltr">482 913<\/span>/s)
})

describe('the checks', () => {
  test('pass on what MJML reports, at its line and in any branch', () => {
    const own = {
      'mail.mjml': document(
        `{% include "part.mjml" %}\n${section('{% if false %}<mj-text font-sise="20px" padding="{{ a }}" align="middle" />{% endif %}')}`,
        ARIAL,
      ),
      'part.mjml': '\n\n\n\n<mj-divider />',
    }
    expect(diagnosticsOf(own)).toEqual([
      'warning mail.mjml:3: MJML: In <mj-text>: Attribute font-sise is illegal.',
      expect.stringMatching(/^warning mail.mjml:3: .*align has invalid value: middle/),
      expect.stringMatching(/^warning part.mjml:5: MJML: mj-divider cannot be used inside mj-body/),
    ])
  })

  test("warn of the author's CSS, and not of MJML's", () => {
    const url = 'https://a.example/a.png'
    const body = `<mj-section background-url="${url}"><mj-column>
      <mj-social><mj-social-element name="web" alt="" href="${url}" /></mj-social>
      <mj-navbar hamburger="hamburger" ico-font-family="Arial"><mj-navbar-link href="${url}">a</mj-navbar-link></mj-navbar>
      <mj-text><p style="display:flex">a</p></mj-text></mj-column></mj-section>`
    expect(diagnosticsOf({ 'mail.mjml': document(body, `${ARIAL}<mj-preview>a</mj-preview>`) })).toEqual([
      expect.stringContaining('display: flex'),
    ])
  })

  test('say that the default font is fetched from Google', () => {
    expect(diagnosticsOf({ 'mail.mjml': document(section('<mj-text>a</mj-text>'), '<mj-title>a</mj-title>') })).toEqual(
      [expect.stringMatching(/^warning MJML's default font, Ubuntu, is fetched from Google.*mj-all font-family/)],
    )
  })

  test('find MJML tags that would be sent', () => {
    expect(diagnosticsOf({ 'mail.html': '<title>a</title><mj-text>a</mj-text>' })).toEqual([
      expect.stringContaining('error <mj-text> is sent as it is'),
    ])
  })
})

test('a folder loads MJML only if it has some', async () => {
  expect((await openFolder(writeFolder({ 'mail.html': 'a' }))).bundle.mjml).toBeUndefined()
  const own = { 'mail.nunjucks': document('<mj-include path="part" />'), 'part.mjml': section('<mj-text>a</mj-text>') }
  const { files, bundle, templates } = await openFolder(writeFolder(own))
  expect(templates.render('mail', {}).text).toBe('a')
  expect(checkFiles(files, bundle)).toEqual([])
})

test.each([
  ['<mj-text font-family="{{ a }}">x</mj-text>', 'font-family:'.repeat(8000), 'values that MJML reads'],
  ['<mj-text padding="{{ a }}">x</mj-text>', '1'.repeat(50_000), 'values that MJML reads'],
  ['<mj-text>{{ a | safe }}</mj-text>', '{{'.repeat(50_000), 'the selectors of an MJML style'],
  ['<mj-text>{{ a | safe }}</mj-text>', '<p>a</p>'.repeat(5000), 'the selectors of an MJML style'],
  [
    '<mj-carousel>{% for i in range(a) %}<mj-carousel-image src="https://x.example" />{% endfor %}</mj-carousel>',
    200,
    'the images of an MJML carousel',
  ],
])('data that would keep MJML busy is refused before MJML sees it: %s', (body, a, cause) => {
  const engine = vi.fn(runMjml)
  const own = {
    'mail.mjml': document(section(body), '<mj-style inline="inline">h1 ~ p { color: red }</mj-style>'),
    'mail.samples.json': '{ "default": { "a": 1 } }',
  }
  const { templates } = onNode(own, engine)
  engine.mockClear()
  expect(refusal(() => templates.render('mail', { a }))).toContain(cause)
  expect(engine.mock.calls.filter(([input]) => JSON.stringify(input).length > 10_000)).toEqual([])
})

test.each(['', section('<mj-text>two</mj-text>')])(
  'check names an mj-text that is never closed, before "%s"',
  (rest) => {
    expect(diagnosticsOf({ 'mail.mjml': document(section('<mj-text>one') + rest, ARIAL) })).toContain(
      'warning mail.mjml:2: MJML: This <mj-text> is never closed, so its content is lost. Add </mj-text>.',
    )
  },
)
