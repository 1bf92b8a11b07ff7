import { expect } from 'vitest'
import { plain } from '../support/api.ts'
import { startService, startWith } from '../support/service.ts'
import { inBrowser, sees } from './browser.ts'
import { PHONE, signInAs } from './staff.ts'

const REJECTED = { status: 422, body: { name: 'validation_error', message: 'No' } }
const countOf = async ({ admin }, status) => (await admin.get(`/messages?status=${status}`)).body.data.length

inBrowser('bulk retry offers every cause, and its count follows the chosen one', async (page) => {
  const service = await startWith(['resend'], { RECIPIENT_LIMIT_PER_HOUR: '1' })
  service.fake.script(() => REJECTED)
  await service.until(await service.send(plain()), 'failed')
  for (const size of [1000, 10]) await service.post('/send/batch', { messages: Array(size).fill(plain()) })
  await service.settle()

  await signInAs(page, service.url, 'admin')
  await page.getByRole('link', { name: 'Safeguards' }).click()
  await page.getByRole('link', { name: '1,010 mails stopped so far' }).click()
  await sees(page.locator('h1'), 'Retry 1,010 failed mails?')
  expect(await page.locator('select option').allInnerTexts()).toEqual([
    'Any (1,011)',
    'recipient_limit (1,010)',
    'rejected (1)',
  ])
  expect(await page.locator('[aria-current=page]').innerText()).toBe('Messages')
  await page.getByLabel('Cause').selectOption('rejected')
  await sees(page.locator('h1'), 'Retry 1 failed mail?')

  service.fake.script()
  await page.getByRole('button', { name: 'Queue again' }).dblclick()
  await sees(page.locator('main'), 'Queued 1 mail again.')
  await page.reload()
  expect(await page.locator('main').innerText()).not.toContain('again.')
  await expect.poll(() => countOf(service, 'sent')).toBe(1)

  await page.goto(`${service.url}/dashboard/retry?code=rejected`)
  await sees(page.locator('h1'), 'No failed mail matches')
  expect(await page.getByLabel('Cause').inputValue()).toBe('rejected')
})

inBrowser('bulk cancel leaves scheduled mail, unless that is ticked', async (page) => {
  const service = await startService()
  await service.admin.post('/pause', {})
  await service.post('/send/batch', {
    messages: [plain(), plain(), plain('Later', { sendAt: '2099-01-01T00:00:00Z' })],
  })
  await signInAs(page, service.url, 'admin')
  await page.goto(`${service.url}/dashboard/cancel?caller=shop`)
  await sees(page.locator('h1'), 'Cancel 2 waiting mails?')
  expect(await page.locator('#pauses').innerText()).not.toContain('UTC')
  await page.getByRole('button', { name: 'Cancel this mail' }).click()
  await sees(page.locator('main'), 'Cancelled 2 mails. Left 1 scheduled mail.')

  await page.getByRole('link', { name: 'Cancel waiting mail…' }).click()
  await page.getByLabel('Also cancel 1 mail scheduled').check()
  await page.getByRole('button', { name: 'Cancel this mail' }).click()
  await sees(page.locator('main'), 'Cancelled 1 mail.')
  expect(await countOf(service, 'queued')).toBe(0)
})

inBrowser(
  "a range of days is in the visitor's time zone, on the list and for a bulk action",
  async (page) => {
    const service = await startService()
    await service.admin.post('/pause', {})
    // In Auckland, these are just before 2 June, its first and last minutes, and just after it.
    const times = ['06-01T11:59', '06-01T12:01', '06-02T11:59', '06-02T12:01']
    for (const time of times) {
      service.advance(Date.parse(`2099-${time}Z`) - service.app.services.clock.now())
      await service.send(plain(time))
    }
    await signInAs(page, service.url, 'admin')
    await page.goto(`${service.url}/dashboard/messages`)
    await page.getByLabel('More filters').check()
    for (const name of ['First day', 'Last day']) await page.getByLabel(name).fill('2099-06-02')
    await page.getByRole('button', { name: 'Search' }).click()
    await expect.poll(() => page.locator('#results [data-item]').allInnerTexts()).toEqual([times[2], times[1]])
    await page.getByRole('link', { name: 'Cancel waiting mail…' }).click()
    await sees(page.locator('h1'), 'Cancel 2 waiting mails?')
    await page.getByLabel('First day').fill('2099-06-01')
    await sees(page.locator('h1'), 'Cancel 3 waiting mails?')
  },
  { ...PHONE, timezoneId: 'Pacific/Auckland' },
)
