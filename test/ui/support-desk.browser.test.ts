import { expect } from 'vitest'
import { plain } from '../support/api.ts'
import { STORES, useDeployments } from '../support/deployments.ts'
import { fakeProviders } from '../support/scratch.ts'
import { startService, startWith } from '../support/service.ts'
import { inBrowser, inMail, sees } from './browser.ts'
import { PHONE, STAFF, signInAs } from './staff.ts'

const deploy = useDeployments()
const menuOf = (page) => page.getByRole('navigation', { name: 'Sections' }).getByRole('link').allInnerTexts()
const fits = async (page) => expect(await page.evaluate('document.documentElement.scrollWidth'), page.url()).toBe(375)

for (const store of STORES) {
  inBrowser(
    `${store}: on a phone, support finds a suppressed mail, allows its address and sends it again, once`,
    async (page) => {
      const { fakes, env } = await fakeProviders(['resend'])
      const service = await (await deploy(store, { ...env, ...STAFF }))()
      const to = 'maria.gonzalez@example.com'
      await service.admin.post('/suppressions', { email: to, reason: 'Mailbox was full' })
      await service.send(plain('For another'))
      const id = await service.send({
        to,
        template: 'password-reset',
        data: { resetUrl: 'https://acme.test/r/s3cret' },
      })
      await service.until(id, 'suppressed')

      await signInAs(page, service.url, 'sam')
      await page.getByRole('searchbox').fill(' GONZALEZ ')
      await page.keyboard.press('Enter')
      await sees(page.locator('#results'), 'Suppressed')
      await fits(page)
      await page.locator('#results [data-item]').click()
      await sees(page.locator('#state'), 'Mailbox was full')
      await fits(page)
      expect(await page.content()).not.toContain('s3cret')
      expect(await page.locator('#state button').allInnerTexts()).toEqual(['Allow this address and send again'])
      expect(await page.getByText('another address').count()).toBe(0)

      await page.locator('#state button').dblclick()
      await sees(page.locator('#state h1 + .badge'), 'Sent')
      await page.getByRole('link', { name: id }).click()
      await sees(page.locator('.timeline'), 'Resent by sam')
      expect((await service.message(id)).resentAs).toHaveLength(1)
      expect(fakes[0].delivered).toHaveLength(2)
    },
    PHONE,
  )
}

inBrowser("a person's page has their mail, their suppression and their opt-outs", async (page) => {
  const { url, send, until, admin } = await startWith(['resend'], STAFF)
  await admin.post('/suppressions', { email: 'kim@example.com' })
  await until(await send(plain('Shared', { to: ['jane@example.com', 'kim@example.com'] })), 'sent')
  await signInAs(page, url, 'sam')
  await page.getByRole('searchbox').fill('Kim@Example.com')
  await page.keyboard.press('Enter')
  await sees(page.locator('#results .who'), 'kim@example.com')
  await sees(page.locator('#results .state'), 'Suppressed')

  await page.getByRole('link', { name: 'See this person' }).click()
  await sees(page.locator('#suppression'), 'it was suppressed by hand')
  await page.getByRole('button', { name: 'Allow this address' }).click()
  await sees(page.locator('#suppression'), 'is not suppressed')
  await page.getByLabel('Topic').fill('weekly')
  await page.getByRole('button', { name: 'Opt out' }).click()
  await sees(page.locator('#opt-outs tbody'), 'weekly')
  expect((await admin.get('/unsubscribes?email=kim@example.com')).body.data).toMatchObject([{ topic: 'weekly' }])
  await page.getByRole('button', { name: /^Remove/ }).click()
  await sees(page.locator('#opt-outs'), 'None')
})

inBrowser('each role sees only what it may use, and the admin sees what they did', async (page) => {
  const { url, send, until, admin } = await startService(STAFF)
  const data = { amount: 1900, currency: 'usd', invoiceUrl: 'https://pay.acme.test/i/s3cret' }
  const id = await send({ to: 'jane@example.com', template: 'receipt', data })
  await until(id, 'sent')
  await admin.post('/pause', { template: 'welcome', reason: 'For admins only' })

  await signInAs(page, url, 'prometheus')
  expect(await menuOf(page)).toEqual(['Overview', 'Rates', 'API'])
  for (const path of ['', '/rates']) {
    await page.goto(`${url}/dashboard${path}`)
    expect(await page.content()).not.toMatch(/jane@|Your receipt|For admins only|Resume|\/dashboard\/messages/)
  }

  await signInAs(page, url, 'sam')
  expect(await menuOf(page)).toEqual(['Overview', 'Inbox', 'Rates', 'Suppressions', 'API'])
  for (const path of ['messages', 'suppressions', 'opt-outs']) {
    await page.goto(`${url}/dashboard/${path}`)
    expect(await page.content()).not.toMatch(/Export|Import|Retry failed|Resume/)
  }
  await page.goto(`${url}/dashboard/messages/${id}`)
  await sees(inMail(page), '$19.00')
  expect((await page.content()) + (await inMail(page).innerHTML())).not.toContain('s3cret')
  await page.getByText('Send it to another address').click()
  await page.getByLabel('Another address').fill('books@example.com')
  await page.keyboard.press('Enter')
  await sees(page.locator('#history'), 'books@example.com')

  await signInAs(page, url, 'admin')
  await page.getByRole('link', { name: 'Audit' }).click()
  await page.getByLabel('Target').fill(` ${id} `)
  await page.keyboard.press('Enter')
  const rows = async () =>
    (await page.locator('#results tbody tr').allInnerTexts()).map((row) => row.replace(/\s+/g, ' ').split(` ${id}`)[0])
  await expect.poll(rows).toEqual(['sam support Resend', 'sam support View content'])
})

inBrowser('opt-outs are exported, and imported again', async (page) => {
  const { url, admin } = await startService()
  for (const topic of ['weekly', '*'])
    await admin.post('/unsubscribes', { email: `${topic.length}@example.com`, topic })
  const { body: csv } = await admin.get('/dashboard/opt-outs/export')
  await signInAs(page, url, 'admin')
  await page.goto(`${url}/dashboard/opt-outs`)
  await page.getByRole('button', { name: /^Remove.*weekly/ }).click()
  async function upload(text) {
    await page
      .getByLabel('CSV file')
      .setInputFiles({ name: 'list.csv', mimeType: 'text/csv', buffer: Buffer.from(text) })
    await page.getByRole('button', { name: 'Import' }).click()
  }
  await upload('email,topic\na@example.com,news\nnobody,news')
  await sees(page.getByRole('alert'), 'Line 3')
  await upload(csv)
  await sees(page.locator('main'), 'Added 1 opt-out. 1 was there already.')
  expect(await page.locator('tbody tr').count()).toBe(2)
})
