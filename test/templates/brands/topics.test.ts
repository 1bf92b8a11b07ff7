import { expect, test } from 'vitest'
import { checkFiles, checkTemplate } from '../../../src/templates/checks/checks.ts'
import { build, builtIn, mailFiles } from '../build.ts'
import { countInlinings, MAIL } from './inlinings.ts'

const LINK = 'https://mail.example/unsubscribe/a-b_c'
const WELCOME = { name: 'Sam', loginUrl: 'https://app.example/in' }
const send = ({ templates }, name, data, locale = undefined, unsubscribeUrl = LINK) =>
  templates.render(name, data, locale, undefined, { unsubscribeUrl })
const plain = build()

test('the built-in layout shows the link in the HTML and the text, in each language', () => {
  const labels = ['en', 'de', 'es', 'fr', 'pt'].map((locale) => {
    const { html, text } = send(plain, 'welcome', WELCOME, locale)
    const [, label] = new RegExp(`<a href="${LINK}"[^>]*>([^<]+)`).exec(html)
    expect(text).toMatch(new RegExp(`\\n\\n${label}\\s?:\\n${LINK}$`))
    return label
  })
  expect(new Set(labels).size).toBe(5)
})

test('the link stays when a template has its own footer, and data of its name wins', () => {
  const own = build(
    mailFiles('{% extends "layout.html" %}{% block content %}Hi{% endblock %}{% block footer %}Us{% endblock %}'),
  )
  expect(send(own, 'mail', {}).text).toContain(LINK)
  const mail = JSON.stringify(send(own, 'mail', { unsubscribeUrl: 'https://app.example/mine' }))
  expect([mail.includes('https://app.example/mine'), mail.includes(LINK)]).toEqual([true, false])
  expect(() => send(own, 'mail', { unsubscribeUrl: 'javascript:alert(1)' })).toThrow(/data.unsubscribeUrl/)
})

test('a mail without a topic gains no link, whatever its data holds', () => {
  const { templates } = plain
  expect(templates.render('welcome', { ...WELCOME, unsubscribeUrl: LINK })).toEqual(
    templates.render('welcome', WELCOME),
  )
})

test("readers' links share one inlining", () => {
  const [own, count] = [build(MAIL), countInlinings()]
  for (const link of [LINK, `${LINK}-longer`]) expect(send(own, 'mail', {}, 'en', link).html).toContain(`"${link}"`)
  expect(count()).toBe(1)
})

test.each([
  ['forbids unknown fields', { properties: { name: {} }, additionalProperties: false }],
  ['requires it', { properties: { unsubscribeUrl: { format: 'link' } }, required: ['unsubscribeUrl'] }],
])('the link passes a schema that %s, with the topic in template.json or in the send', (_, schema) => {
  for (const options of ['{ "topic": "news" }', '{}']) {
    const own = build(
      mailFiles('<a href="{{ unsubscribeUrl }}">Stop</a>', {
        'mail/schema.json': JSON.stringify(schema),
        'mail/samples.json': '{ "default": {} }',
        'mail/template.json': options,
      }),
    )
    expect(send(own, 'mail', {}).html).toContain(LINK)
    expect(checkTemplate({ ...own, name: 'mail' })).toEqual([])
    expect(own.templates.get('mail').samples).toEqual({ default: {} })
  }
})

test('the checks warn of a template with a topic that shows no link', () => {
  const own = build(
    mailFiles('<a href="{{ unsubscribeUrl }}">Stop</a>', {
      'mail/body.txt': 'Hi',
      'mail/template.json': '{ "topic": "news" }',
    }),
  )
  expect(checkTemplate({ ...own, name: 'mail' })).toMatchObject([
    { rule: 'unsubscribe', message: expect.stringContaining('text part') },
  ])
})

test('template.json gives a topic and senders', () => {
  const options = {
    topic: 'weekly:1',
    from: 'News <news@acme.example>',
    replyTo: 'a@acme.example, b@acme.example',
    secret: false,
  }
  expect(build(mailFiles('Hi', { 'mail/template.json': JSON.stringify(options) })).templates.get('mail')).toMatchObject(
    {
      ...options,
      from: { email: 'news@acme.example', name: 'News' },
      replyTo: [{ email: 'a@acme.example' }, { email: 'b@acme.example' }],
    },
  )
})

test.each([
  ['"topic": "weekly summary"', /template.json:2: "topic" must be a name such as/],
  ['"secret": "false"', /"secret" must be true or false/],
  ['"reply_to": "a@acme.example"', /Did you mean "replyTo"/],
  ['"from": "Acme"', /"from" must be an address/],
])('template.json with %s is refused', (option, message) => {
  expect(() => build(mailFiles('Hi', { 'mail/template.json': `{\n${option} }` }))).toThrow(message)
})

test('only built-in mails without a code or sign-in link are not secret, and only while they are ours', () => {
  const secretIn = (own) =>
    build(own, builtIn)
      .templates.list()
      .flatMap(({ name, secret }) => (secret === false ? [] : name))
  const always = ['invitation', 'magic-link', 'password-reset', 'security-alert', 'verify-email', 'welcome']
  expect(secretIn({ 'custom.css': 'p { color: red }' })).toEqual(always)
  const own = {
    'receipt.html': '<p>Your licence key is {{ number }}</p>',
    'refund/subject.txt': 'Code {{ code }}',
    'unpaid.html': '<p>{{ token }}</p>',
    'locales/en.json': '{ "trial-ending": { "heading": "Use {coupon}" } }',
    'contact.html': '<p>{{ message }}</p>',
    'contact.template.json': '{ "secret": false }',
    ...Object.fromEntries(
      ['refund', 'payment-failed', 'action-required', 'trial-ending'].map((name) => [
        `${name}/samples.json`,
        '{ "default": { "code": "1", "token": "2", "coupon": "3" } }',
      ]),
    ),
  }
  expect(secretIn(own).filter((name) => !always.includes(name))).toEqual([
    'action-required',
    'payment-failed',
    'receipt',
    'refund',
    'trial-ending',
  ])
})

test('a billing mail is answered by support, also with its own files', () => {
  const { templates } = build({ 'receipt.html': '<p>Paid</p>', 'receipt.template.json': '{}' }, builtIn)
  expect(['receipt', 'refund', 'welcome'].map((name) => templates.get(name).repliesToSupport)).toEqual([
    true,
    true,
    undefined,
  ])
})

test("the unsubscribe page has the topic's label and the brand's words in the reader's language", () => {
  const { templates, files, bundle } = build(
    {
      'locales/en.json':
        '{ "topics": { "weekly": "Weekly summary" }, "unsubscribePage": { "title": "Leave Acme", "undoo": "x" } }',
      'locales/de.json': '{ "topics": { "weekly": "Wochenbericht" } }',
      'locales/he.json': '{ "unsubscribePage": { "title": "הסרה" } }',
      'brands/birch.json': '{ "name": "Birch", "locale": "fr" }',
      'brands/birch/locales/en.json': '{ "unsubscribePage": { "undo": "Back to {brand}" } }',
    },
    builtIn,
  )
  const page = templates.unsubscribePage
  expect(page('weekly', 'de_AT')).toMatchObject({
    locale: 'de',
    dir: 'ltr',
    strings: { question: 'Möchten Sie „Wochenbericht“ von Acme abbestellen?' },
  })
  expect(page('weekly', 'he')).toMatchObject({
    dir: 'rtl',
    label: 'Weekly summary',
    strings: { title: 'הסרה', undo: 'Undo', question: expect.stringContaining('\u2068Acme\u2069') },
  })
  expect(page('constructor')).toMatchObject({ label: 'constructor', strings: { title: 'Leave Acme' } })
  expect(page('weekly', 'ja', 'birch').locale).toBe('fr')
  expect(page('weekly', 'en', 'birch').strings).toMatchObject({ title: 'Unsubscribe', undo: 'Back to Birch' })
  expect(JSON.stringify(page('weekly', 'en', 'gone'))).not.toMatch(/acme/i)
  for (const locale of ['de', 'es', 'fr', 'pt']) {
    const [words, english] = [locale, 'en'].map((tag) => page('weekly', tag, 'gone').strings)
    expect(Object.keys(english).filter((key) => words[key] === english[key] || words[key].includes('{'))).toEqual([])
  }
  expect(checkFiles(files, bundle).map(({ message }) => message)).toEqual([
    'locales/en.json:1: The unsubscribe page has no "undoo". Did you mean "undo"?',
  ])
})
