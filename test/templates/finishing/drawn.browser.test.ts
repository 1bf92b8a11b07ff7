// These tests ask Chromium where it draws each character and box.
import { expect } from 'vitest'
import { createTemplates } from '../../../src/templates/rendering/render.ts'
import { inBrowser } from '../../ui/browser.ts'
import { brand, build, builtIn, mail } from '../build.ts'

/** In the page: the characters of `text` from left to right, and what a reader gets who copies it. */
function drawn(text) {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT)
  const all = []
  while (walker.nextNode()) {
    const node = walker.currentNode
    if (node.parentElement.checkVisibility()) all.push(...node.data.split('').map((char, at) => ({ char, node, at })))
  }
  const start = all
    .map(({ char }) => char)
    .join('')
    .indexOf(text)
  const chars = all.slice(start, start + text.length)
  const range = document.createRange()
  for (const each of chars) {
    range.setStart(each.node, each.at)
    range.setEnd(each.node, each.at + 1)
    each.x = range.getBoundingClientRect().x
  }
  range.setStart(chars[0].node, chars[0].at)
  getSelection().removeAllRanges()
  getSelection().addRange(range)
  const order = chars.sort((one, other) => one.x - other.x).map(({ char }) => char)
  return { order: order.join(''), copied: String(getSelection()) }
}

async function expectInOrder(page, html, texts) {
  expect(html).not.toMatch(/[\u202a-\u202e\u2066-\u2069]|&lrm;/)
  await page.setContent(html)
  for (const text of texts) expect(await page.evaluate(drawn, text)).toEqual({ order: text, copied: text })
}

const hebrew = {
  common: { helloName: 'שלום {name},', sentBy: '{brand.name} שלחה הודעה זו', taxId: 'מספר עוסק' },
  'magic-link': { heading: 'כניסה', orCode: 'או הזינו את הקוד:' },
  receipt: { heading: 'תודה' },
}
const { bundle } = build({ 'locales/he.json': JSON.stringify(hebrew) }, builtIn)
const render = (more, ...send) => createTemplates({ bundle, brand: { ...brand, ...more } }).render(...send)

inBrowser('the built-in mails in Hebrew keep codes, links, names and addresses in order', async (page) => {
  const data = { name: '3M Co.', code: '482 913', loginUrl: 'https://a.example/in?t=YQ==' }
  const { html, text } = render({}, 'magic-link', data, 'he')
  await expectInOrder(page, html, Object.values(data))
  expect(text).toContain(`\n${data.code}\n`)
  // The sentence runs from the right, although it starts with a Latin name.
  expect((await page.evaluate(drawn, 'Acme שלחה')).order).toBe('החלש Acme')

  const company = {
    legalName: 'Dupont & Fils (S.A.)',
    postalAddress: '12 rue de la Paix, 75002 Paris',
    taxId: '12 345 678',
  }
  await expectInOrder(
    page,
    render(company, 'receipt', { amount: 5, currency: 'ils' }, 'he').html,
    Object.values(company),
  )
})

inBrowser("so do users' own right-to-left templates", async (page) => {
  const data = {
    code: '482 913',
    first: 'John',
    last: 'Smith Jr.',
    hour: 9,
    minute: 30,
    token: 'YQ==',
    phone: '+972 3 555',
    word: 'שלום',
    dir: 'rtl',
  }
  const body = `<title>{{ code }}</title><p title="{{ code }}">{{ word }} {{ code }}.<p>{{ word }} <b>{{ first }}</b> {{ last }}
    <p>{{ word }}-{{ phone }}<p>{{ hour }}:{{ minute }}<p>https://a.example/?a=1&amp;t={{ token }}<p>#{{ hour }}`
  for (const start of ['<html dir="rtl">', '<div dir="{{ dir }}">', '<div style="direction:rtl">', '<p>שלום']) {
    const { html, text } = mail(start + body)(data)
    await expectInOrder(page, html, [
      '482 913',
      'John Smith Jr.',
      '+972 3 555',
      '9:30',
      'https://a.example/?a=1&t=YQ==',
      '#9',
    ])
    expect(html).toContain('<title>482 913</title><p title="482 913">')
    expect(text).toContain('שלום 482 913.')
  }
  expect(mail('<td dir="rtl"><p dir="ltr">{{ a }}')({ a: 'x' }).html).toBe('<td dir="rtl"><p dir="ltr">x')
})

inBrowser(
  "a value keeps its place among Hebrew words in a line that runs from the left, as MJML's do",
  async (page) => {
    for (const start of ['<p>', '<html dir="rtl"><p style="direction:ltr">']) {
      await page.setContent(mail(`${start}שלום {{ name }} קוד: {{ code }}`)({ name: 'דני', code: '482 913' }).html)
      expect((await page.evaluate(drawn, 'שלום דני קוד: 482 913')).order).toBe('482 913 :דוק ינד םולש')
    }
  },
)

const PHONE = { viewport: { width: 375, height: 800 } }
const widthOf = (page) => page.evaluate(() => document.documentElement.scrollWidth)
/** The greatest number of lines that any word of the matching elements is spread over. */
const linesOfWords = (page, selector) =>
  page.locator(selector).evaluateAll((cells) =>
    Math.max(
      ...cells.flatMap(({ firstChild }) =>
        [...firstChild.data.matchAll(/[^ -]+/g)].map(({ 0: word, index }) => {
          const range = document.createRange()
          range.setStart(firstChild, index)
          range.setEnd(firstChild, index + word.length)
          return range.getClientRects().length
        }),
      ),
    ),
  )

inBrowser(
  'on a phone, long values break no label and long labels no amount',
  async (page) => {
    const device =
      'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0.0.0 Safari/537.36'
    for (const locale of ['en', 'de', 'es', 'fr', 'pt']) {
      for (const data of [
        { device },
        { ipAddress: '2001:0db8:85a3:1111:2222:8a2e:0370:7334' },
        { device: 'x'.repeat(200) },
      ]) {
        await page.setContent(render({}, 'security-alert', { location: 'Berlin', ...data }, locale).html)
        expect([await linesOfWords(page, '.rows td:first-child'), await widthOf(page)]).toEqual([1, 375])
        const [card, rows] = await Promise.all(['.card', '.rows'].map((each) => page.locator(each).boundingBox()))
        expect(rows.width).toBeLessThan(card.width)
      }
    }
    const items = [{ description: 'x'.repeat(200), amount: 123456789 }]
    await page.setContent(render({}, 'receipt', { amount: 1, currency: 'usd', items }).html)
    expect([await linesOfWords(page, '.value'), await widthOf(page)]).toEqual([1, 375])
  },
  PHONE,
)

inBrowser(
  'a logo keeps its shape, fits a phone, and has a light ground in dark mode',
  async (page) => {
    for (const [width, height] of [
      [900, 64],
      [200, 200],
    ]) {
      const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}"/>`
      await page.setContent(render({ logoUrl: `data:image/svg+xml,${encodeURIComponent(svg)}` }, 'refund', {}).html)
      const box = await page.locator('.logo').boundingBox()
      expect(box.width / box.height).toBeCloseTo(width / height, 1)
      expect([box.height <= 32, box.x + box.width <= 375, await widthOf(page)]).toEqual([true, true, 375])
    }
    await page.emulateMedia({ colorScheme: 'dark' })
    expect(await page.locator('.logo').evaluate((logo) => getComputedStyle(logo).backgroundColor)).toBe(
      'rgb(243, 244, 246)',
    )
  },
  PHONE,
)
