import { describe, expect, test } from 'vitest'
import { checkFiles, checkTemplate } from '../../../src/templates/checks/checks.ts'
import { build, builtIn, mailFiles, refusal } from '../build.ts'
import { openFolder, PNG, writeFolder } from '../folder.ts'

const open = (files) => openFolder(writeFolder(files))
const names = ({ templates }) => templates.list().map(({ name }) => name)
const welcome = { name: 'Sam', loginUrl: 'https://example.com/login' }

describe('a single file', () => {
  test('is a template unless another file uses it', () => {
    const own = {
      'base.html': '{% block content %}{% endblock %}{% include "parts/" ~ part ~ ".html" %}',
      'parts/a.html': 'A',
      'hello.html': '{% extends "base.html" %}{% block content %}Hi{% endblock %}',
      'hello.txt': 'Text',
      'orders/shipped.njk': 'Shipped',
      'orders/late/body.html': 'Late',
      'tools.njk': '{% macro a() %}a{% endmacro %}',
      'my copy.html': 'x',
    }
    const built = build(own, {})
    expect(names(built)).toEqual(['hello', 'orders/late', 'orders/shipped'])
    expect(built.templates.render('hello', { part: 'a' })).toEqual({ subject: '', html: 'HiA', text: 'Text' })
    expect(checkFiles(built.files, built.bundle).map(({ message }) => /uses (.+?)\. /.exec(message)[1])).toEqual([
      'tools.njk',
      'my copy.html',
    ])
  })

  test.each([
    ['{% block subject %}\n  Tom & {{ a }}\n{% endblock %}<title>No</title>x', "Tom & C&A's", '<title>No</title>x'],
    ['<h1>{% block subject %}{{ a }}{% endblock %}</h1>', "C&A's", '<h1>C&amp;A&#39;s</h1>'],
    ['<title>Tom &amp; {{ a }}</title>x', "Tom & C&A's", '<title>Tom &amp; C&amp;A&#39;s</title>x'],
    ['{% extends "base.html" %}{% set b = 2 %}{% block subject %}{{ b }}{% endblock %}', '2', '<title>Base</title>'],
    ['{% extends "base.html" %}', 'Base', '<title>Base</title>'],
    ['<svg><title>Logo</title></svg>', '', '<svg><title>Logo</title></svg>'],
  ])('takes its subject from %j', (source, subject, html) => {
    const { templates } = build({ 'mail.html': source, 'base.html': '<title>Base</title>' })
    expect(templates.render('mail', { a: "C&A's" })).toMatchObject({ subject, html })
  })

  test("does not take the built-in layout's title, and has files beside it", () => {
    const { templates } = build({
      'mail.html': '{% extends "layout.html" %}{% block content %}{{ a }}{% endblock %}',
      'mail.schema.json': '{ "properties": { "a": { "type": "integer" } } }',
    })
    expect(templates.render('mail', { a: 1 }).subject).toBe('')
    expect(refusal(() => templates.render('mail', { a: 'x' }))).toContain('Must be of type integer')
  })

  test('that is broken does not stop the start, and says so when it is asked for', async () => {
    const { templates, bundle } = await open({
      'old.html': '\n{{#each a}}{{/each}}',
      'welcome.html': '{{ a | nope }}',
      'draft.mjml': '<mjml><mj-body><mj-nothing /></mj-body></mjml>',
      'globals.json': '{',
      'filters.js': 'throw new Error("no")',
    })
    expect(bundle.errors.map(({ file }) => file)).toEqual([
      'filters.js',
      'globals.json',
      'draft.mjml',
      'old.html',
      'welcome.html',
    ])
    expect(refusal(() => templates.render('old', {}))).toContain('is broken. old.html:2: {{#each a}} is Handlebars')
    expect(templates.render('welcome', welcome).subject).toBe('Welcome to Acme, Sam')
  })
})

describe('under the name of a built-in mail', () => {
  test('a body is held to its schema only if it reads nothing else', () => {
    const { templates } = build(
      {
        'welcome.html': '<title>Hi</title><a href="{{ login_url }}">{{ year }}</a>',
        'receipt/body.html': '{{ amount }} for {{ plan }}',
        'refund/body.html': '{{ amount }} {{ year }}',
      },
      builtIn,
    )
    expect(templates.render('welcome', { login_url: 'https://x.example' }).subject).toBe('Hi')
    expect(templates.render('receipt', { amount: '$19.99', plan: 'Pro' }).html).toBe('$19.99 for Pro')
    expect(refusal(() => templates.render('refund', { amount: '$5', currency: 'usd' }))).toContain(
      'data.amount: Must be',
    )
  })

  test('a template that was there first gains nothing', () => {
    const own = {
      'magic-link/subject.txt': 'Mine',
      'magic-link/body.html': '{{ name }} {{ t("heading") }}',
      'locales/en.json': '{ "magic-link": { "heading": "Mine" } }',
    }
    const { templates } = build(own, builtIn)
    expect(templates.get('magic-link')).toMatchObject({ schema: { type: 'object' }, locales: ['en'] })
    expect(templates.get('magic-link').priority).toBeUndefined()
    expect(templates.render('magic-link', { name: 7 }, 'de')).toEqual({
      subject: 'Mine',
      html: '7 Mine',
      text: '7 Mine',
    })
  })

  test('a layout with no content block leaves the built-in mails their own frame', () => {
    const own = {
      'layout.html': '<style>{% include "styles.css" %}</style><p>{% block body %}{% endblock %}',
      'styles.css': 'p { color: red }',
      ...mailFiles('{% extends "layout.html" %}{% block body %}Mine{% endblock %}'),
    }
    const { templates } = build(own)
    expect(templates.render('mail', {}).html).toBe('<p style="color:red">Mine')
    expect(templates.render('welcome', welcome)).toEqual(build().templates.render('welcome', welcome))
  })
})

test('stylesheets are inlined, and the images that a mail shows are attached', async () => {
  const built = await open({
    'orders/shipped.html': `<link rel="stylesheet" href="../css/main.css"><link rel=stylesheet href="https://x.example/f.css">
      <p>{% include "parts/head.html" %}<img src="icons/{{ icon }}.png" alt="">{% if no %}<img src="/spare.png" alt="">{% endif %}`,
    'parts/head.html': '<img src="./logo.png" alt=""><img src="./logo.png" alt="">',
    'css/main.css': '@media print{#a{top:0}}p{color:red}',
    'parts/logo.png': PNG,
    'orders/icons/box.png': PNG,
    'spare.png': PNG,
    'other.png': PNG,
    'mail.hbs': '',
  })
  const { html, attachments } = built.templates.render('orders/shipped', { icon: 'box' })
  expect(html).toContain('<link rel=stylesheet href="https://x.example/f.css">\n<p style="color:red">')
  expect(attachments).toMatchObject(
    ['logo.png', 'box.png'].map((filename) => ({
      filename,
      contentType: 'image/png',
      content: PNG.toString('base64'),
    })),
  )
  const [logo, box] = attachments.map(({ contentId }) => `cid:${contentId}`)
  expect([...html.matchAll(/src="(.+?)"/g)].map(([, address]) => address)).toEqual([logo, logo, box])
  expect(checkTemplate({ ...built, name: 'orders/shipped' })).toContainEqual(
    expect.objectContaining({ rule: 'attachment', message: expect.stringContaining("never in a provider's batch") }),
  )
  expect(checkFiles(built.files, built.bundle).map(({ message }) => /uses (.+?)\. /.exec(message)[1])).toEqual([
    'other.png',
    'mail.hbs',
  ])
})

describe('shared values and filters', () => {
  test.each([
    'export function shout(text, end = "") { return text.toUpperCase() + end + this.locale }',
    'export default { shout(text, end = "") { return text.toUpperCase() + end + this.lookup("locale") } }',
    'module.exports = { shout(text, end = "") { return text.toUpperCase() + end + this.locale } }',
  ])('%s', async (source) => {
    const { templates } = await open({
      'filters.js': source,
      'globals.json': '{ "support": { "phone": "555" }, "plan": "Free" }',
      'mail.html': '{{ plan | shout("<") }} {{ shout("b") }} {{ support.phone }} {{ year }}',
    })
    const year = new Date().getUTCFullYear()
    expect(templates.render('mail', {}).html).toBe(`FREE&lt;en Ben 555 ${year}`)
    expect(templates.render('mail', { plan: 'Pro', year: 1 }).html).toBe('PRO&lt;en Ben 555 1')
    expect(refusal(() => templates.render('mail', { plan: 5 }))).toMatch(/^data\.plan: The "shout" filter cannot take/)
  })

  test('markdown lets no HTML or script link through', async () => {
    const { templates } = await open({ 'mail.html': '<style>a { color: red }</style>{{ note | markdown }}' })
    const render = (note) => templates.render('mail', { note })
    expect(render('**Hi** [there](https://x.example/?a=1&b=2)')).toMatchObject({
      html: '<p><strong>Hi</strong> <a href="https://x.example/?a=1&amp;b=2" style="color:red">there</a></p>\n',
      text: 'Hi there (https://x.example/?a=1&b=2)',
    })
    const hostile = [
      '<script>x</script>',
      '<img src=x onerror=y>',
      '[a](javascript:x)',
      '[a](JaVa&#115;cript:x)',
      '<javascript:x>',
      '![a](data:image/png;base64,AA)',
      '[a][b]\n\n[b]: vbscript:x',
    ]
    for (const note of hostile) expect(render(note).html).not.toMatch(/<(script|img|a)\b/)
    expect(refusal(() => templates.render('mail', {}))).toBe('data.note: "note" is required.')
  })
})

test('the made-up sample has what the template reads', () => {
  const source = `{% if coupon %}{{ coupon.code }}{% endif %}{{ tags | join }}
    {% for kind, group in items | groupby("kind") %}{% for x in group %}{{ x.price | money(currency) }}{% endfor %}{% endfor %}`
  expect(build(mailFiles(source)).templates.get('mail').samples.default).toEqual({
    coupon: { code: '[code]' },
    tags: ['[tags]'],
    items: [{ kind: '[kind]', price: 1900 }],
    currency: 'usd',
  })
})
