import { expect } from 'vitest'
import { plain, welcome } from '../support/api.ts'
import { startService, startWith } from '../support/service.ts'
import { inBrowser, sees } from './browser.ts'
import { PHONE, signInAs } from './staff.ts'
import { templateFolder } from './template-folder.ts'

inBrowser('two taps on Retry make one attempt, and no error page', async (page) => {
  const { url, send, until, fake, settle, message } = await startWith(['resend'])
  fake.script(() => ({ status: 422, body: { name: 'validation_error', message: 'No' } }))
  const id = await send(plain())
  await until(id, 'failed')
  await signInAs(page, url, 'admin')
  await page.goto(`${url}/dashboard/messages/${id}`)
  const form = { version: await page.inputValue('#state [name=version] >> nth=0') }
  const tap = () => page.request.post(`${url}/dashboard/messages/${id}/retry`, { form, maxRedirects: 0 })
  const together = await Promise.all([tap(), tap()])
  await settle()
  expect([...together, await tap()].map((each) => each.status())).toEqual([303, 303, 303])
  await settle()
  expect((await message(id)).attempts).toHaveLength(2)
  await sees(page.locator('.timeline'), 'Retried by admin')
})

inBrowser(
  'brands and topics filter the list, Rates and pauses, and Rates can be read on a phone',
  async (page) => {
    const { save, env } = templateFolder()
    save('brands/birch.json', '{ "name": "Birch", "from": "hello@birch.test" }')
    const topics = { PUBLIC_URL: 'https://mail.acme.test', UNSUBSCRIBE_SECRET: 'a'.repeat(64) }
    const { url, send, until, fake, admin } = await startWith(['resend'], { ...env, ...topics })
    await until(await send(welcome({ brand: 'birch', topic: 'weekly', to: 'kim@example.com' })), 'sent')
    await until(await send(plain()), 'sent')
    const [path] = /\/unsubscribe\/[\w.-]+/.exec(JSON.stringify(fake.delivered[0]))
    await fetch(url + path, { method: 'POST', body: new URLSearchParams({ 'List-Unsubscribe': 'One-Click' }) })

    await signInAs(page, url, 'admin')
    await page.getByRole('link', { name: 'Rates' }).click()
    await sees(page.locator('#by-brand'), 'default')
    await page.getByLabel('Brand').selectOption('birch')
    await page.waitForURL(/brand=birch/)
    await sees(page.locator('#by-template [data-title=Unsubscribed]'), '100%')
    const rightEdges = await page
      .locator('.figures td')
      .evaluateAll((cells) => cells.map((cell) => cell.getBoundingClientRect().right))
    expect(Math.max(...rightEdges)).toBeLessThan(375)

    for (const [query, to] of Object.entries({
      'brand=Birch': 'kim',
      'brand=default': 'jane',
      'topic=weekly': 'kim',
    })) {
      await page.goto(`${url}/dashboard/messages?${query}`)
      expect(await page.locator('#results .who').allInnerTexts()).toEqual([`${to}@example.com`])
    }
    await page.getByRole('link', { name: 'Safeguards' }).click()
    await page.getByLabel('Brand').selectOption('birch')
    await page.getByRole('button', { name: 'Pause' }).click()
    await page.getByRole('button', { name: 'Resume mail of the brand birch' }).click()
    await expect.poll(async () => (await admin.get('/pauses')).body.data).toEqual([])
  },
  PHONE,
)

inBrowser('a search that is cut short says so, and goes on', async (page) => {
  const { url, send, app } = await startService()
  const id = await send(plain('Older'))
  // A real cut needs a very large store, so the first page is given as the store would give it then.
  const { store } = app.services
  const { search } = store
  store.search = async (q, filter, { cursor, limit }) =>
    cursor ? search(q, filter, { limit }) : { jobs: [], cutShort: true, next: id }
  await signInAs(page, url, 'admin')
  await page.goto(`${url}/dashboard/messages?q=jane`)
  await sees(page.locator('#results'), 'cut short')
  await page.getByRole('link', { name: 'Search older mail' }).click()
  await sees(page.locator('#results'), 'Older')
})
