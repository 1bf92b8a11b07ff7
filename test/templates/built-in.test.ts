import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { brandVariables, contrast } from '../../src/templates/brand.ts'
import { checkTemplate, preheaderOf } from '../../src/templates/checks/checks.ts'
import { createTemplates } from '../../src/templates/rendering/render.ts'
import { brand, build, builtIn, mailFiles, refusal } from './build.ts'
import { openFolder, PNG, writeFolder } from './folder.ts'

const { bundle, templates } = build({}, builtIn)
const text = (name, data, locale = undefined) => templates.render(name, data, locale).text

test('the required data and priorities are as documented', () => {
  const summary = templates.list().map(({ name, schema, priority }) => [name, schema.required, priority])
  expect(summary).toEqual([
    ['action-required', undefined, undefined],
    ['cancellation-scheduled', undefined, undefined],
    ['contact', ['name', 'email', 'message'], undefined],
    ['invitation', ['inviteUrl'], undefined],
    ['invoice-due', ['amount', 'currency'], undefined],
    ['invoice-overdue', ['amount', 'currency'], undefined],
    ['magic-link', ['loginUrl'], 'high'],
    ['password-reset', ['resetUrl'], 'high'],
    ['payment-failed', undefined, undefined],
    ['plan-changed', undefined, undefined],
    ['receipt', ['amount', 'currency'], undefined],
    ['refund', undefined, undefined],
    ['renewal-upcoming', ['amount', 'currency'], undefined],
    ['security-alert', undefined, 'high'],
    ['subscription-cancelled', undefined, undefined],
    ['trial-ending', undefined, undefined],
    ['verify-email', undefined, 'high'],
    ['welcome', ['name', 'loginUrl'], undefined],
  ])
  expect(refusal(() => text('verify-email', {}))).toBe('data.verifyUrl: One of "verifyUrl" or "code" is required.')
  expect(refusal(() => text('refund', { amount: 5 }))).toBe('data.currency: "currency" is required with "amount".')
})

describe.each(templates.list())('$name', ({ name, samples, locales, schema }) => {
  test('passes every check, and its samples are complete as written', () => {
    expect(checkTemplate({ bundle, templates, name })).toEqual([])
    expect(samples).toEqual(JSON.parse(builtIn[`${name}/samples.json`]))
    expect(locales).toEqual(['en', 'de', 'es', 'fr', 'pt'])
  })

  test('is small, has a preheader, and has its links and amounts in the text part', () => {
    for (const data of Object.values(samples)) {
      const { html, text } = templates.render(name, data)
      expect(html.length).toBeLessThan(7 * 1024)
      expect(preheaderOf(html)).not.toContain('Sent by')
      for (const [, link] of html.matchAll(/href="(https[^"]+)"/g))
        expect(text).toContain(link.replaceAll('&amp;', '&'))
      for (const [amount] of html.matchAll(/[$€£¥][\d,.]*\d/g)) expect(text).toContain(amount)
    }
  })

  test('has no hole, whichever optional fields are left out', async () => {
    const all = Object.assign({}, ...Object.values(samples))
    const needed = [...(schema.required ?? []), 'currency', 'code']
    const check = (dropped, locale) => {
      const data = { ...all, ...Object.fromEntries(dropped.map((key) => [key, null])) }
      const { subject, html, text } = templates.render(name, data, locale)
      expect(subject + html + text).not.toMatch(/undefined|null|NaN|\[object|\{[a-zA-Z.]+\}|[\uE000-\uE01F]/)
      expect(text).not.toMatch(/\n{3}| {2}| $|^ /m)
    }
    const optional = Object.keys(all).filter((key) => !needed.includes(key))
    await fc.assert(fc.property(fc.subarray(optional), fc.constantFrom(...locales), check), { seed: 1, numRuns: 60 })
  })
})

test.each(['de', 'es', 'fr', 'pt'])('%s has every string, with the same placeholders', (locale) => {
  const outline = (tag) =>
    JSON.parse(builtIn[`locales/${tag}.json`], (_, value) =>
      typeof value === 'string' ? (value.match(/\{.*?\}/g) ?? []).sort() : value,
    )
  expect(outline(locale)).toEqual(outline('en'))
})

test('a receipt shows what it is given and adds nothing up', () => {
  const items = [{ description: 'Seat', quantity: 2, amount: 2000 }, { amount: -500 }]
  const data = { amount: 1000, currency: 'usd', items, moreItems: true, discount: 100, tax: 50, date: 1773480600 }
  expect(text('receipt', data)).toContain(
    'Date paid: March 14, 2026\n\nSeat × 2: $20.00\nItem: -$5.00\nMore items are on the full invoice.\n' +
      'Discount: -$1.00\nTax: $0.50\nAmount paid: $10.00\n',
  )
})

test('a refund of which only the total is known says "so far"', () => {
  expect(text('refund', { totalRefunded: 2500, currency: 'usd' })).toContain('So far, $25.00 of your payment')
  expect(text('refund', { amount: 1000, totalRefunded: 2500, currency: 'usd' })).toContain(
    'This refund: $10.00\nRefunded so far: $25.00',
  )
})

test('a contact message keeps its lines and stays text', () => {
  const data = { name: 'Sam', email: 'a?bcc=x@example.com', message: 'data: <b>\n\n\nbye' }
  const { html, text } = templates.render('contact', data)
  expect(html).toContain('data: &lt;b&gt;<br>\n<br>\n<br>\nbye')
  expect(html).toContain('href="mailto:a%3Fbcc%3Dx@example.com"')
  expect(text).toContain(data.message)
})

test.each([
  [{ amount: 19.99, currency: 'usd' }, 'amount', ': write 1999 for 19.99'],
  [{ amount: '1.5', currency: 'kwd' }, 'amount', ': write 1500 for 1.5'],
  [{ amount: 19.99, currency: 'jpy' }, 'amount', ', such as 1999 for $19.99'],
  [{ amount: 1, currency: 'eur', items: [{ amount: -0.07 }] }, 'items.0.amount', ': write -7 for -0.07'],
  [{ amount: 1, currency: 'eur', credit: 2.5 }, 'credit', ': write 250 for 2.5'],
])('a receipt for %j says that amounts are in minor units', (data, path, advice) => {
  expect(refusal(() => text('receipt', data))).toBe(
    `data.${path}: Must be a whole number, since amounts are in minor units${advice}.`,
  )
})

test('the logo can be a file in the templates folder', async () => {
  const own = await openFolder(writeFolder({ 'images/logo.png': PNG }))
  const withLogo = (logoUrl) => createTemplates({ bundle: own.bundle, brand: { ...brand, logoUrl } })
  const { html, attachments } = withLogo('images/logo.png').render('refund', {})
  expect(attachments).toMatchObject([{ filename: 'logo.png', content: PNG.toString('base64') }])
  expect(html).toContain(`src="cid:${attachments[0].contentId}" alt="Acme"`)
  expect(own.templates.render('refund', {}).attachments).toBeUndefined()
  expect(() => withLogo('logo.png')).toThrow('APP_LOGO_URL names this file, but TEMPLATES_DIR has no such image')
})

test("the row macro does not make a user's field look like a list", () => {
  const own = build(mailFiles('{% from "macros.html" import row %}{{ row("Plan", plan) }}'))
  expect(own.templates.get('mail').samples.default).toEqual({ plan: '[plan]' })
})

test('the logo takes the place of the name', () => {
  const branded = createTemplates({ bundle, brand: { ...brand, logoUrl: 'https://acme.example/logo.png' } })
  expect(branded.render('refund', {}).html).toContain('src="https://acme.example/logo.png" alt="Acme"')
})

test('button text and links are readable with any brand colour', async () => {
  const check = (value) => {
    const colors = brandVariables({ name: '', color: `#${value.toString(16).padStart(6, '0')}` })
    expect(contrast(colors.color, colors.textColor)).toBeGreaterThanOrEqual(4.5)
    expect(contrast(colors.darkColor, colors.darkTextColor)).toBeGreaterThanOrEqual(4.5)
    expect(contrast(colors.linkColor, '#ffffff')).toBeGreaterThanOrEqual(4.5)
  }
  expect(contrast('#777777', '#ffffff')).toBeCloseTo(4.48, 2)
  await fc.assert(fc.property(fc.nat(0xffffff), check), { seed: 1, numRuns: 500 })
})
