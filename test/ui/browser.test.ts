import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, onTestFinished } from 'vitest'
import { plain, welcome } from '../support/api.ts'
import { startService, startWith } from '../support/service.ts'
import { bundlePostern, projectWith } from '../workers/bundle.ts'
import { startWorker } from '../workers/workerd.ts'
import { inBrowser, inMail, sees } from './browser.ts'
import { KEYLESS, PIXEL } from './forms.ts'
import { templateFolder } from './template-folder.ts'

inBrowser('a saved template or sample changes the studio, and a broken one shows where', async (page) => {
  const { save, env } = templateFolder()
  await page.goto(`${(await startService({ ...KEYLESS, ...env })).url}/preview/note`)
  await sees(inMail(page), 'First, Sam')
  save('note/body.html', '<h1>Second, {{ name }}</h1>')
  await sees(inMail(page), 'Second, Sam')
  save('note/samples.json', '{ "default": { "name": "Kim" } }')
  await sees(inMail(page), 'Second, Kim')
  expect(await page.inputValue('#data')).toContain('Kim')

  await page.fill('#data', '{ "name": "Ada" }')
  await sees(inMail(page), 'Second, Ada')
  save('note/body.html', '<h1>Third</h1>\n{{ name | uper }}')
  await sees(page.locator('#compile-error'), 'note/body.html:2')
  save('note/body.html', '<h1>Third, {{ name }}</h1>')
  await sees(inMail(page), 'Third, Ada')
  expect(await page.locator('#compile-error').isVisible()).toBe(false)
})

inBrowser('the studio switches locale, scheme, width and view, and names errors in the data', async (page) => {
  await page.goto(`${(await startService(KEYLESS)).url}/preview/welcome`)
  await page.getByLabel('Locale').selectOption('de')
  await sees(inMail(page), 'Willkommen')
  await page.getByLabel('Dark').check()
  const background = () => inMail(page).evaluate((body) => getComputedStyle(body).backgroundColor)
  await expect.poll(background).toBe('rgb(17, 19, 24)')
  await page.getByLabel('Phone').check()
  expect((await page.locator('iframe').boundingBox()).width).toBe(375)
  await page.getByLabel('Text', { exact: true }).check()
  await sees(page.locator('.pane:visible'), 'https://example.com/login')
  await page.fill('#data', '{ "name": "Kim" }')
  await sees(page.locator('#data-errors'), 'data.loginUrl')
})

inBrowser('a test send arrives in an open inbox by itself', async (page) => {
  const { url } = await startService(KEYLESS)
  await page.goto(`${url}/dashboard/messages`)
  await sees(page.locator('#results'), 'No mail yet')
  const studio = await page.context().newPage()
  await studio.goto(`${url}/preview/welcome`)
  await studio.getByLabel('Recipient').fill('kim@example.com')
  await studio.keyboard.press('Enter')
  await sees(studio.locator('#sent'), 'Queued for kim@example.com')
  await studio.close()
  await sees(page.locator('#results'), 'kim@example.com')
  await page.keyboard.press('j')
  await page.keyboard.press('Enter')
  await sees(inMail(page), 'Welcome, Sam')
})

for (const javaScriptEnabled of [true, false]) {
  const name = `sign in, find a failed mail, retry it and sign out, ${javaScriptEnabled ? 'with' : 'without'} scripts`
  inBrowser(
    name,
    async (page) => {
      const { url, send, until, fake } = await startWith(['resend'])
      await until(await send(plain('Fine')), 'sent')
      fake.fail({ status: 422, body: { name: 'validation_error', message: 'Not today' } })
      const id = await send(welcome({ to: 'kim@example.com' }))
      await until(id, 'failed')

      await page.goto(`${url}/dashboard`)
      await page.getByLabel('Admin key').fill('admin-key')
      await page.keyboard.press('Enter')
      await page.locator('.tile.failed').click()
      await page.waitForURL(/status=failed/)
      await page.locator('[data-item]').click()
      await sees(page.locator('.timeline'), 'Not today')
      await sees(inMail(page), 'Welcome, Jane')
      await page.getByRole('button', { name: 'Retry' }).click()
      await until(id, 'sent')
      if (!javaScriptEnabled) await page.goto(`${url}/dashboard/messages/${id}`)
      await sees(page.locator('.timeline'), 'Accepted by resend')
      await page.getByRole('button', { name: 'Sign out' }).click()
      await sees(page.locator('h1'), 'Sign in')
    },
    { javaScriptEnabled },
  )
}

inBrowser('a script in a subject, name or body does not run, and remote images wait to be asked for', async (page) => {
  const asked = []
  const images = createServer((request, response) => {
    asked.push(request.url)
    response.end(Buffer.from(PIXEL, 'base64'))
  })
  await once(images.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void images.close().closeAllConnections())

  const { url, send } = await startService(KEYLESS)
  const mark = "document.documentElement.id='ran'"
  const script = `<script>${mark}</script><img src="data:," onerror="${mark}">`
  const html = `${script}<img id="logo" src="cid:logo"><img src="http://127.0.0.1:${images.address().port}/open.png">Body`
  const attachments = [{ filename: 'logo.png', content: PIXEL, contentId: 'logo' }]
  const id = await send({ to: { email: 'kim@example.com', name: script }, subject: script, html, attachments })

  for (const path of ['', '/messages', `/messages/${id}/html`, `/messages/${id}`]) {
    await page.goto(`${url}/dashboard${path}`)
    for (const frame of page.frames()) expect(await frame.locator('html').getAttribute('id'), path).toBe(null)
  }
  expect(await page.locator('h1').innerText()).toBe(script)
  expect(await inMail(page, '#logo').evaluate((image) => image.naturalWidth)).toBe(1)
  expect(asked).toEqual([])
  await page.getByRole('link', { name: 'Load them' }).click()
  await expect.poll(() => asked).toEqual(['/open.png'])
})

inBrowser('/docs tries an operation with the key that is typed in, and says what a time looks like', async (page) => {
  const { url, get } = await startService()
  await page.goto(`${url}/docs#send`)
  await sees(page.locator('#send li', { hasText: /^sendAt/ }).first(), 'ISO 8601 with an offset, such as 2030')
  const [button, answer] = [page.locator('#send button'), page.locator('#send [role=status]')]
  await button.click()
  await sees(answer, '401')
  await page.fill('#key', 'shop-key')
  await page.fill('#send [name=wait]', '20')
  await button.click()
  await sees(answer, '"status": "sent"')
  expect(await page.locator('#send').innerText()).not.toContain('shop-key')
  expect((await get('/messages')).body.data).toHaveLength(1)
})

inBrowser(
  'no page is wider than a phone',
  async (page) => {
    const { url, send } = await startService(KEYLESS)
    const id = await send(plain('W'.repeat(300), { to: `${'w'.repeat(60)}@example.com` }))
    const dashboard = ['', '/messages', `/messages/${id}`, '/retry', '/suppressions', '/stripe']
    for (const path of [
      ...dashboard.map((each) => `/dashboard${each}`),
      '/preview',
      '/preview/receipt',
      '/docs#send',
    ]) {
      await page.goto(url + path)
      expect(await page.evaluate('document.documentElement.scrollWidth'), path).toBe(360)
    }
  },
  { viewport: { width: 360, height: 740 } },
)

inBrowser('the scripts still run once they have been bundled for Workers', async (page) => {
  const { dir, remove } = projectWith()
  onTestFinished(remove)
  await bundlePostern(dir, { forDev: true })
  const { url, send, kill } = await startWorker(dir)
  onTestFinished(kill)

  await page.goto(`${url}/dashboard`)
  await send(plain('From workerd'))
  await sees(page.locator('#latest'), 'From workerd')
  await page.goto(`${url}/preview/welcome`)
  await page.getByLabel('Locale').selectOption('de')
  await sees(inMail(page), 'Willkommen')
  await page.goto(`${url}/docs#listMessages`)
  await page.locator('#listMessages button').click()
  await sees(page.locator('#listMessages [role=status]'), 'From workerd')
})
