import { describe, expect, test, vi } from 'vitest'
import { runMjml } from '../../../src/node/templates/mjml-thread.ts'
import { watchTemplates } from '../../../src/node/templates/watch-templates.ts'
import { checkFiles, checkTemplate } from '../../../src/templates/checks/checks.ts'
import { bundleToModule, compileTemplates } from '../../../src/templates/compiling/compile.ts'
import { createTemplates } from '../../../src/templates/rendering/render.ts'
import { describeError } from '../../../src/templates/template-error.ts'
import { build, builtIn, mailFiles, refusal } from '../build.ts'
import { PNG, writeFolder } from '../folder.ts'
import { document, onNode, onWorkers, section } from '../mjml/build.ts'
import { countInlinings, MAIL } from './inlinings.ts'

const ACME = {
  name: 'Acme',
  url: 'https://acme.example',
  logoUrl: 'logo.png',
  color: '#112233',
  legalName: 'Acme Ltd',
  postalAddress: '1 Anvil Road',
  taxId: 'GB111',
  supportEmail: 'help@acme.example',
  locale: 'de',
  timeZone: 'Asia/Tokyo',
}
const PLAIN = { ...ACME, logoUrl: undefined, locale: undefined }
const fewer = build().files.builtIn
const birch = (more = {}) => ({ 'brands/birch.json': JSON.stringify({ name: 'Birch', ...more }) })
const WELCOME = { name: 'Sam', loginUrl: 'https://app.example/in' }

/** Each image's content is its own path, so that a test can tell which one was attached. */
function open(own, { images = [], base = fewer, brand = PLAIN, isWorker = false } = {}) {
  const files = { builtIn: base, own, images: Object.fromEntries(images.map((path) => [path, () => btoa(path)])) }
  const bundle = isWorker
    ? new Function(bundleToModule(files).replace('export default', 'return'))()
    : compileTemplates(files)
  const templates = createTemplates({ bundle, brand })
  const render = (name, data, id, locale = undefined) => templates.render(name, data, locale, undefined, { brand: id })
  return { files, bundle, brand, templates, render }
}
const attached = (mail) => (mail.attachments ?? []).map(({ content }) => atob(content))
const messages = (diagnostics) => diagnostics.map(({ level, message }) => `${level} ${message}`)

describe.each([
  ['Node', false],
  ['Workers', true],
])('on %s', (_, isWorker) => {
  test('no built-in mail of a named brand shows anything of the default brand', () => {
    const own = {
      ...birch(),
      'custom.css': '.card { background-image: url(https://acme.example/paper.png) }',
      'locales/en.json': '{ "common": { "sentBy": "Company no. 4711" }, "receipt": { "heading": "Thanks from Acme" } }',
      'locales/en-GB.json': '{ "common": { "sentBy": "Registered as 4711" } }',
    }
    const { templates, render } = open(own, { images: ['logo.png'], base: builtIn, brand: ACME, isWorker })
    const shown = (id) =>
      templates
        .list()
        .flatMap(({ name, samples }) =>
          Object.values(samples).flatMap((data) => {
            const neutral = JSON.parse(JSON.stringify(data).replace(/acme/gi, 'other'))
            return ['en', 'en-GB'].map((locale) => JSON.stringify(render(name, neutral, id, locale)))
          }),
        )
        .join()
    const [ofDefault, ofBirch] = [shown(undefined), shown('birch')]
    for (const detail of [
      'Acme',
      'acme.example',
      'Anvil',
      'GB111',
      '#112233',
      'cid:',
      'no. 4711',
      'as 4711',
      'paper',
    ]) {
      expect([detail, ofDefault.includes(detail), ofBirch.includes(detail)]).toEqual([detail, true, false])
    }
    const paid = { amount: 100, currency: 'usd', date: '2026-03-14T20:00:00Z' }
    expect(render('receipt', paid, undefined).text).toContain('15. März 2026')
    expect(render('receipt', paid, 'birch').text).toContain('March 14, 2026')
  })

  test('a brand has its own details, logo, CSS, globals and strings', () => {
    const own = {
      'brands/birch.json': `\uFEFF${JSON.stringify({ name: 'B&B', color: '0A0', locale: 'fr_FR', url: null }, null, 2).replaceAll('\n', '\r\n')}`,
      'brands/birch/custom.css': 'h1 { color: {{ brand.color }}; background: url(leaf.png) }',
      'brands/birch/globals.json': '{ "phone": "222" }',
      'brands/birch/locales/fr.json': '{ "welcome": { "heading": "Salut {name}, {brand.id}" } }',
      'brands/birch/locales/it.json': '{ "welcome": { "heading": "Ciao" } }',
      'globals.json': '{ "phone": "111", "city": "Oslo" }',
      ...mailFiles('{{ phone }} {{ city }}'),
    }
    const { templates, render, files, bundle } = open(own, {
      images: ['brands/birch/logo.png', 'brands/birch/leaf.png'],
      isWorker,
    })
    const mail = render('welcome', WELCOME, 'birch')
    expect(mail.html).toMatch(/<h1[^>]*color: ?#00aa00[^>]*url\(cid:[^>]*>Salut Sam, birch/)
    expect(mail.html).toContain('alt="B&amp;B"')
    expect(attached(mail)).toEqual(['brands/birch/logo.png', 'brands/birch/leaf.png'])
    expect(render('welcome', WELCOME, 'birch', 'it').html).toContain('>Ciao<')
    expect(JSON.stringify(['fr', 'it'].map((tag) => render('welcome', WELCOME, undefined, tag)))).not.toMatch(
      /Salut|Ciao|cid:/,
    )
    expect(templates.get('welcome', 'birch').locales).toEqual(['fr', 'en', 'de', 'es', 'pt', 'it'])
    expect([render('mail', {}, 'birch').text, render('mail', {}).text]).toEqual(['222 Oslo', '111 Oslo'])
    expect(checkFiles(files, bundle)).toEqual([])
  })
})

test('a brand lists its senders in their usual form', () => {
  const given = {
    from: '"Birch, Inc" <Hi@Birch.example>',
    replyTo: ['a@b.example', { email: 'c@b.example', name: 'C' }],
  }
  const { templates } = open(birch({ ...given, providers: ['resend-birch'], postalAddress: '1 Road\nOslo' }))
  expect(templates.brands()).toEqual([
    {
      id: 'birch',
      name: 'Birch',
      color: '#2f5bea',
      from: { email: 'Hi@birch.example', name: 'Birch, Inc' },
      replyTo: [{ email: 'a@b.example' }, { email: 'c@b.example', name: 'C' }],
      providers: ['resend-birch'],
      postalAddress: '1 Road, Oslo',
    },
  ])
  expect(templates.brands()).toBe(templates.brands())
  expect(refusal(() => templates.brand('brich'))).toBe('brand: There is no brand "brich". Did you mean "birch"?')
  expect(refusal(() => templates.render('welcome', WELCOME, 'en', undefined, { brand: 'constructor' }))).toMatch(
    /^brand: There is no/,
  )
})

test("the strings of the user's own templates, new languages and included CSS are shared", () => {
  const { render } = open({
    ...birch(),
    'welcome.html':
      '{% extends "layout.html" %}{% block content %}<p>{{ t("intro") }} {{ t("bye") }}</p>{% endblock %}',
    'locales/en.json': '{ "welcome": { "intro": "Mine." }, "common": { "bye": "Bye." } }',
    'locales/it.json': '{ "welcome": { "intro": "Mio." }, "common": { "sentBy": "Da {brand.name}" } }',
    'custom.css': 'p { letter-spacing: 7px }',
    'brands/birch/custom.css': '{% include "custom.css" %} p { word-spacing: 9px }',
  })
  expect(render('welcome', WELCOME, 'birch').html).toMatch(/7px[^>]*9px[^>]*>Mine\. Bye\./)
  expect(render('welcome', WELCOME, 'birch', 'it').text).toMatch(/Mio\..*Da Birch/s)
})

test("the default brand's logo in a shared template becomes the brand's logo, or its name", () => {
  const own = {
    ...mailFiles('<p><img alt="a > b" src="logo.png"><img src="cards/logo-visa.png" alt=""></p>'),
    ...birch({ name: 'B&B' }),
    'brands/alder.json': '{ "name": "Alder", "logoUrl": "mark.png" }',
    'brands/cedar.json': '{ "name": "Cedar", "logoUrl": "https://cedar.example/l.png?a&b" }',
  }
  const { render } = open(own, { images: ['logo.png', 'cards/logo-visa.png', 'brands/alder/mark.png'] })
  const [ofDefault, ofAlder, ofBirch, ofCedar] = [undefined, 'alder', 'birch', 'cedar'].map((id) =>
    render('mail', {}, id),
  )
  expect(attached(ofDefault)).toEqual(['logo.png', 'cards/logo-visa.png'])
  expect(attached(ofAlder)).toEqual(['brands/alder/mark.png', 'cards/logo-visa.png'])
  expect([ofBirch, ofCedar].map(attached)).toEqual([['cards/logo-visa.png'], ['cards/logo-visa.png']])
  expect(ofBirch.html).toMatch(/^<p>B&amp;B<img/)
  expect(ofCedar.html).toContain('src="https://cedar.example/l.png?a&amp;b"')
})

test.each([
  [
    { 'brands/birch.json': '{\r\n"name": "B",\r\n"colour": "#000"\r\n}' },
    'birch.json:3: There is no option "colour". Did you mean "color"?',
  ],
  [{ 'brands/birch.json': '{ "APP_LOGO_URL": "x" }' }, 'Did you mean "logoUrl"?'],
  [{ 'brands/birch.json': '{\n"name": "B",\n}' }, 'birch.json:3: Not valid JSON'],
  [{ 'brands/birch.json': '{}' }, 'birch.json:1: Add the name'],
  [birch({ name: 'A\nB' }), '"name" must be one line'],
  [birch({ color: 'green' }), '"color" must be a hex colour'],
  [birch({ url: 'javascript:alert(1)' }), '"url" must be a link'],
  [birch({ timeZone: 'Oslo' }), '"timeZone" must be a zone'],
  [birch({ taxId: 123 }), '"taxId" must be a string'],
  [birch({ from: 'a@b.example, c@b.example' }), '"from" must be one address'],
  [birch({ replyTo: 'help' }), '"replyTo" must be an address'],
  [birch({ providers: 'resend' }), '"providers" must be a list'],
  [birch({ logoUrl: '../../logo.png' }), 'or an image in brands/birch/.'],
  [
    { ...birch(), 'brands/birch/custom.css': '\na { color: {{ brand.colr }} }' },
    'birch/custom.css:2: brand has no "colr"',
  ],
  [{ ...birch(), 'brands/birch/locales/de.json': '{\n"welcom": {} }' }, 'de.json:2: Strings go in'],
  [
    { ...birch(), 'brands/birch/locales/de.json': '{ "welcome": {\n"heading": "{nmae}" } }' },
    'de.json:2: "heading" has the placeholder {nmae}',
  ],
  [{ ...birch(), 'brands/birch/locales/de.json': '{ "common": { "sentBy": { "other": "x" } } }' }, 'gives it no count'],
])('%j is reported, and a send in that brand is refused with the cause', (own, message) => {
  const { bundle, files, templates, render } = open(own, { images: ['logo.png'] })
  expect(bundle.errors.map(describeError)).toEqual([expect.stringContaining(message)])
  expect(templates.brands()).toEqual([])
  expect(refusal(() => render('welcome', WELCOME, 'birch'))).toContain(message)
  expect(checkFiles(files, bundle)).toEqual([])
})

test('no file can take the name of the default brand', () => {
  expect(open({ 'brands/default.json': '{ "name": "X" }' }).bundle.errors[0].cause).toMatch(/APP_\* settings/)
})

test('a folder that has other things under brands/ keeps working', () => {
  const { bundle, render } = open({
    'brands/body.html': 'All {{ name }}',
    'brands/subject.txt': 'Brands',
    'brands/samples.json': '{ "name": { "name": "x" } }',
    'brands/template.json': '{ "locale": "de" }',
    'brands/list.json': '["a"]',
    'brands/prices.json': '{ "monthly": 5 }',
    'brands/oak.json': '{ "name": "Oak", "slogan": "Strong" }',
    'brands/oak/offer.html': '<i>{% include "brands/oak.json" %}</i>',
  })
  expect([bundle.errors, bundle.brands]).toEqual([[], []])
  expect(render('brands', { name: 'ours' }).text).toBe('All ours')
  expect(render('brands/oak/offer', {}).text).toContain('Strong')
})

test('brands share an inlining unless their CSS differs, and no mail gets the CSS of another brand', () => {
  const ids = Array.from({ length: 40 }, (_, at) => `b${at + 10}`)
  const own = Object.fromEntries(
    ids.flatMap((id) => [
      [`brands/${id}.json`, `{ "name": "${id}" }`],
      [`brands/${id}/custom.css`, `h1 { width: ${id.slice(1)}px }`],
    ]),
  )
  const { render, templates } = open({ ...own, ...MAIL, ...birch({ color: '#000', url: 'https://birch.example' }) })
  const count = countInlinings()
  function inlinings(list) {
    const widths = list.map((id) => /<h1[^>]*width: ?(\d+)px/.exec(render('mail', {}, id).html)?.[1])
    expect(widths).toEqual(list.map((id) => /\d+/.exec(id)?.[0]))
    return count()
  }
  expect([inlinings([undefined]), inlinings(['birch']), inlinings(ids), inlinings(ids)]).toEqual([1, 1, 41, 41])

  const widthIn = (id) => /width: ?(1\d)px/.exec(templates.fixedText('welcome', id).join())?.[1]
  expect([undefined, 'b10', 'b11'].map(widthIn)).toEqual([undefined, '10', '11'])
  expect(templates.fixedText('welcome', 'b10')).toBe(templates.fixedText('welcome', 'b10'))
})

test("an MJML mail takes each brand's colour and CSS, and MJML runs once for each", () => {
  const button = section('<mj-button background-color="{{ brand.color }}" href="https://x.example">Go</mj-button>')
  const own = {
    'mail.mjml': document(button, '<mj-include path="custom.css" type="css" css-inline="inline" />'),
    'custom.css': 'a { word-spacing: 1px }',
    ...birch({ color: '#00aa00' }),
    'brands/birch/custom.css': 'a { word-spacing: 2px }',
  }
  const engine = vi.fn(runMjml)
  const looks = ({ templates }) =>
    [undefined, 'birch'].map((brand) => {
      const { html } = templates.render('mail', {}, undefined, undefined, { brand })
      return [...new Set(html.replaceAll(' ', '').match(/#2f5bea|#00aa00|spacing:[12]px/g))]
    })
  const node = onNode(own, engine)
  for (const built of [node, onWorkers(own)]) {
    expect(looks(built)).toEqual([
      ['#2f5bea', 'spacing:1px'],
      ['#00aa00', 'spacing:2px'],
    ])
  }
  engine.mockClear()
  looks(node)
  expect(engine).not.toHaveBeenCalled()
})

test('the checks render every brand, and find what a shared file spells out of the default brand', () => {
  const opened = open({
    ...mailFiles('<p>VAT GB111, {{ brand.name }}</p>'),
    'link.html': '<title>Hi</title><a href="{{ brand.url }}">Home</a>',
    ...birch(),
    'brands/birch/locales/en.json': '{ "welcome": { "headng": "Hi" } }',
    'brands/birch/layout.html': '<p>Mine</p>',
    'brands/birch/styles.css': 'p { color: red }',
  })
  expect(messages(checkTemplate({ ...opened, name: 'welcome' }))).toEqual([])
  expect(messages(checkTemplate({ ...opened, name: 'mail' }))).toEqual([
    expect.stringMatching(/^warning For the brand "birch": It shows "GB111".*brand\.taxId/),
  ])
  expect(messages(checkTemplate({ ...opened, name: 'link' }))).toEqual([
    expect.stringMatching(/^error For the brand "birch": .*link.html:1: "brand.url" has no value/),
  ])
  expect(messages(checkFiles(opened.files, opened.bundle))).toEqual([
    expect.stringMatching(/No template uses brands\/birch\/styles.css. A brand is/),
    expect.stringMatching(/birch\/locales\/en.json:1: .*Did you mean "heading"/),
    expect.stringMatching(/birch\/layout.html:1: .*replaces no file for the brand/),
  ])
})

test("watched templates follow a brand's files, and keep the last good brand", async () => {
  const templatesDir = writeFolder({ ...birch(), 'brands/birch/logo.png': PNG })
  const { templates, close } = await watchTemplates({ templatesDir, brand: PLAIN }, { info() {}, warn() {} })
  try {
    expect(templates.unsubscribePage('news', 'en', 'birch').brand.logoUrl).toBe(
      `data:image/png;base64,${PNG.toString('base64')}`,
    )
    writeFolder(birch({ name: 'Beech' }), templatesDir)
    await vi.waitFor(() => expect(templates.brands()[0].name).toBe('Beech'), 20_000)
    writeFolder(birch({ colour: '#000' }), templatesDir)
    await vi.waitFor(() => expect(templates.workbench.fault?.file).toBe('brands/birch.json'), 20_000)
    expect(templates.render('welcome', WELCOME, 'en', undefined, { brand: 'birch' }).text).toContain('Sent by Beech')
  } finally {
    close()
  }
}, 60_000)
