import { expect } from 'vitest'
import { startService } from '../support/service.ts'
import { inBrowser, inMail, sees } from './browser.ts'
import { KEYLESS } from './forms.ts'
import { templateFolder } from './template-folder.ts'

inBrowser('an error goes once its template is fixed, although text is selected', async (page) => {
  const { save, env } = templateFolder()
  await page.goto(`${(await startService({ ...KEYLESS, ...env })).url}/preview/note`)
  save('note/body.html', '{{ name | uper }}')
  await sees(page.locator('#compile-error'), 'note/body.html:1')
  await page.evaluate('getSelection().selectAllChildren(document.body)')
  save('note/body.html', '<h1>Fixed, {{ name }}</h1>')
  await sees(inMail(page), 'Fixed, Sam')
  expect(await page.locator('#compile-error').isVisible()).toBe(false)
})

inBrowser('a file that is broken at the start is listed with its error, and opens once fixed', async (page) => {
  const { save, env } = templateFolder()
  save('orders/late.html', '<p>Late</p>\n{{ order | uper }}')
  const { url } = await startService({ ...KEYLESS, ...env })
  await page.goto(`${url}/preview`)
  await sees(page.locator('.gallery li', { hasText: 'orders/late' }), 'Does not compile')
  await page.goto(`${url}/preview/note`)
  await page.getByRole('link', { name: 'orders/late Broken' }).click()
  await sees(page.locator('#compile-error'), 'orders/late.html:2')
  save('orders/late.html', '<p>Late again</p>')
  await sees(inMail(page), 'Late again')
  expect(page.url()).toBe(`${url}/preview/orders/late`)
})

for (const javaScriptEnabled of [true, false]) {
  inBrowser(
    `a double click on Send makes one mail, and a later click another, ${javaScriptEnabled ? 'with' : 'without'} scripts`,
    async (page) => {
      const { url, get } = await startService(KEYLESS)
      const mails = async () => (await get('/messages')).body.data.length
      const key = () => page.inputValue('[name=sendKey]')
      await page.goto(`${url}/preview/welcome`)
      const first = await key()
      await page.getByLabel('Recipient').fill('kim@example.com')
      await page.getByRole('button', { name: 'Send' }).dblclick()
      await expect.poll(key).not.toBe(first)
      expect(await mails()).toBe(1)
      await page.getByRole('button', { name: 'Send' }).click()
      await expect.poll(mails).toBe(2)
    },
    { javaScriptEnabled },
  )
}

inBrowser('an emptied data box is no data, and Reset brings the sample back in the chosen locale', async (page) => {
  const { url, get } = await startService(KEYLESS)
  await page.goto(`${url}/preview/welcome`)
  await page.getByLabel('Locale').selectOption('de')
  await page.getByLabel('Phone').check()
  await page.fill('#data', '')
  await sees(page.locator('#data-errors'), 'data.name')
  await page.getByLabel('Recipient').fill('kim@example.com')
  await page.keyboard.press('Enter')
  await sees(page.locator('#sent'), 'data.name')
  expect((await get('/messages')).body.data).toEqual([])

  await page.getByRole('link', { name: 'Reset', exact: true }).click()
  await expect.poll(() => page.inputValue('#data')).toContain('Sam')
  await sees(inMail(page), 'Willkommen')
  expect([await page.getByLabel('Locale').inputValue(), await page.getByLabel('Phone').isChecked()]).toEqual([
    'de',
    true,
  ])
})

inBrowser('the Stripe page says whether an event makes a mail, and why not', async (page) => {
  await page.goto(`${(await startService(KEYLESS)).url}/preview/-/stripe`)
  const result = page.locator('#result')
  await sees(result, 'This makes a mail')
  await page.getByRole('link', { name: 'Trial ending' }).click()
  await sees(result, 'This makes no mail')
  expect(await result.innerText()).not.toContain('customer@example.com')
  for (const [text, reason] of [
    ['', 'not JSON'],
    ['{}', 'no "type"'],
    ['{ "object": "invoice" }', 'a Stripe "invoice", not an event'],
    ['{ "object": "event", "type": "customer.created" }', 'type of event'],
  ]) {
    await page.locator('textarea').fill(text)
    await page.getByRole('button', { name: 'Show its mail' }).click()
    await sees(result, reason)
    expect(await result.locator('iframe').count()).toBe(0)
  }
})

inBrowser('a new brand brings a switch, and a test send has the brand and topic that are shown', async (page) => {
  const { save, env } = templateFolder()
  const { url, get } = await startService({ ...KEYLESS, ...env })
  await page.goto(`${url}/preview/welcome`)
  expect(await page.getByLabel('Brand').count()).toBe(0)
  save('brands/birch.json', '{ "name": "Birch", "from": "Team Birch <hi@birch.example>" }')
  await page.getByLabel('Brand').selectOption('birch')
  await sees(inMail(page), 'Sent by Birch')
  await sees(page.locator('#inbox-row'), 'Team Birch')
  await page.getByLabel('Topic').fill('tips')
  await sees(inMail(page), 'Unsubscribe from these emails')
  await page.getByLabel('Recipient').fill('kim@example.com')
  await page.getByRole('button', { name: 'Send' }).click()
  await expect.poll(async () => (await get('/messages')).body.data).toMatchObject([{ brand: 'birch', topic: 'tips' }])
  await page.getByRole('link', { name: 'receipt', exact: true }).click()
  await sees(inMail(page), 'Sent by Birch')
  await page.goto(`${url}/preview?brand=birch`)
  expect(await page.locator('iframe[title=welcome]').getAttribute('srcdoc')).toContain('Sent by Birch')
})
