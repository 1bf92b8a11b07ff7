import { expect, test } from 'vitest'
import { formatMoney } from '../../../src/templates/rendering/filters/money.ts'
import { build, mail } from '../build.ts'

const data = { name: 'Sam', loginUrl: 'https://example.com' }
const { templates } = build()
const plain = (text) => text.replace(/[\u00a0\u202f]/g, ' ')

test.each([
  ['pt_BR', 'pt-BR', 'Boas-vindas'],
  ['DE-at', 'de-AT', 'Willkommen'],
  ['es-419', 'es-419', 'Te damos'],
  ['fr_CA.UTF-8', 'fr-CA', 'Bienvenue'],
  ['en-GB', 'en-GB', 'Welcome'],
  ['auto', 'en', 'Welcome'],
  ['ja', 'en', 'Welcome'],
  ['"><', 'en', 'Welcome'],
  ['', 'en', 'Welcome'],
])('locale %j is written as %s', (locale, lang, start) => {
  const { html, subject } = templates.render('welcome', data, locale)
  expect(html).toContain(`<html lang="${lang}">`)
  expect(subject.slice(0, start.length)).toBe(start)
})

test('a user changes single strings and adds a language', () => {
  const { templates } = build({
    'locales/en.json': '{ "welcome": { "action": "Open {brand.name} & go" } }',
    'locales/nl_BE.json': '{ "welcome": { "subject": "Welkom, {name}" } }',
  })
  expect(templates.render('welcome', data).html).toContain('Open Acme &amp; go')
  expect(templates.render('welcome', data).subject).toBe('Welcome to Acme, Sam')
  expect(templates.render('welcome', data, 'de').text).toContain('Anmelden')
  expect(templates.render('welcome', data, 'nl')).toMatchObject({
    subject: 'Welkom, Sam',
    text: expect.stringContaining('Open Acme & go'),
  })
})

test('plurals follow the rules of each language', () => {
  const strings = (files) => JSON.stringify({ mail: { files } })
  const render = mail('{{ t("files", count=n) }}', {
    'locales/en.json': strings({ '=0': 'No files', one: '{count} file', other: '{count} files' }),
    'locales/pl.json': strings({ one: '{count} plik', few: '{count} pliki', other: '{count} plików' }),
  })
  expect([0, 1, 1200].map((n) => render({ n }).html)).toEqual(['No files', '1 file', '1,200 files'])
  expect([1, 22, 5].map((n) => render({ n }, 'pl').html)).toEqual(['1 plik', '22 pliki', '5 plików'])
})

test('a link can stand inside a translated sentence', () => {
  const render = mail('{% set link %}<a href="{{ url }}">here</a>{% endset %}{{ t("go", link=link) }}', {
    'locales/en.json': '{ "mail": { "go": "{name} & co: {link}" } }',
  })
  expect(render({ url: 'https://x.example', name: '<b>' })).toMatchObject({
    html: '&lt;b&gt; &amp; co: <a href="https://x.example">here</a>',
    text: '<b> & co: here (https://x.example)',
  })
})

test('a template with no strings formats for any locale, and can name its own', () => {
  const html = '{{ 123456 | money("eur") }} {{ "2026-03-14" | date }}'
  expect(plain(mail(html)({}, 'it').html)).toBe('1234,56 € 14 marzo 2026')
  expect(plain(mail(html, { 'mail/template.json': '{"locale":"de"}' })({}).html)).toBe('1.234,56 € 14. März 2026')
})

test.each([
  [1999, 'usd', '$19.99'],
  [-0, 'USD', '$0.00'],
  [1999, 'jpy', '¥1,999'],
  [1999, 'krw', '₩1,999'],
  [1990, 'kwd', 'KWD 1.990'],
  [500, 'isk', 'ISK 5'],
  [500000, 'ugx', 'UGX 5,000'],
  [1045, 'huf', 'HUF 10.45'],
  [1050, 'twd', 'NT$10.50'],
  [500, 'mga', 'MGA 500'],
])('%d %s is %s', (amount, currency, expected) => {
  expect(plain(formatMoney(amount, currency, 'en'))).toBe(expected)
})

test('currencies that Intl shows without fractions still count in hundredths', () => {
  for (const currency of 'AFN ALL COP HUF IDR ISK LAK LBP MMK PKR RSD SLL SOS UGX YER'.split(' ')) {
    expect(plain(formatMoney(123400, currency, 'en'))).toMatch(/ 1,234(\.00)?$/)
  }
})

test.each([
  ['"2026-03-14" | date("long", "America/Los_Angeles")', 'March 14, 2026'],
  ['"2026-03-14T23:30:00-08:00" | date', 'March 14, 2026'],
  ['"2026-03-14T23:30:00Z" | date("medium", "Asia/Tokyo")', 'Mar 15, 2026'],
  ['1773480600 | date("short")', '3/14/26'],
  ['1773480600000 | datetime', 'March 14, 2026 at 9:30 AM UTC'],
  ['"2026-03-14T09:30:00+01:00" | datetime("medium", "America/New_York")', 'Mar 14, 2026, 4:30 AM EDT'],
  ['1234.5 | number(2)', '1,234.50'],
])('%s is %s', (expression, expected) => {
  expect(plain(mail(`{{ ${expression} }}`)().html)).toBe(expected)
})

test.each([
  ['zh-Hant', 'TW'],
  ['zh-HK', 'TW'],
  ['zh-Hant-CN', 'TW'],
  ['zh', 'CN'],
  ['zh-SG', 'CN'],
  ['sr-ME', 'Latn'],
  ['sr-RS', 'Cyrl'],
])('%s is matched by its script', (locale, expected) => {
  const strings = (which) => JSON.stringify({ mail: { which } })
  const offered = { en: 'en', 'zh-CN': 'CN', 'zh-TW': 'TW', sr: 'Cyrl', 'sr-Latn': 'Latn' }
  const files = Object.entries(offered).map(([tag, which]) => [`locales/${tag}.json`, strings(which)])
  expect(mail('{{ t("which") }}', Object.fromEntries(files))({}, locale).html).toBe(expected)
})

test('data that is hidden or misread gets a warning', () => {
  const render = mail('{{ order.due | date }} {{ year }} {{ now | date }}')
  expect(render({ order: { due: 20260314 }, brand: 'Mine', locale: 'de' }).warnings).toEqual([
    expect.stringMatching(/^data\.order\.due: 20260314 is read as Unix time/),
    expect.stringMatching(/^data\.brand: is hidden/),
    expect.stringMatching(/^data\.locale: is hidden/),
  ])
  expect(render({ order: { due: 1773480600 }, year: 1999, now: '2001-02-03' })).toEqual({
    subject: 'Subject',
    html: 'March 14, 2026 1999 February 3, 2001',
    text: 'March 14, 2026 1999 February 3, 2001',
  })
})
