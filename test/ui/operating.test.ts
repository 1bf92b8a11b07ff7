import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { plain, welcome } from '../support/api.ts'
import { startCommand } from '../support/command.ts'
import { useDeployments } from '../support/deployments.ts'
import { fakeProviders } from '../support/scratch.ts'
import { inBrowser, inMail, sees } from './browser.ts'
import { submit } from './forms.ts'

const deploy = useDeployments()

async function signIn(page, url) {
  await page.goto(url)
  await page.getByLabel('Admin key').fill('admin-key')
  await page.getByRole('button', { name: 'Sign in' }).click()
}
const section = (page, name) => page.getByRole('navigation', { name: 'Sections' }).getByRole('link', { name }).click()

for (const store of ['sqlite', 'postgres']) {
  inBrowser(`${store}: an operator pauses, cancels, resumes and reads the rates`, async (page) => {
    const { fakes, env } = await fakeProviders(['resend'])
    const service = await (await deploy(store, { ...env, RECIPIENT_LIMIT_PER_HOUR: '50' }))()
    await signIn(page, `${service.url}/dashboard/brakes`)
    await sees(page.locator('main'), '50 mails of each template')
    await page.getByLabel('Caller').selectOption('shop')
    await page.getByLabel('Reason').fill('<b>Wrong</b> prices')
    await page.getByRole('button', { name: 'Pause' }).click()
    await sees(page.locator('#pauses'), '<b>Wrong</b> prices')
    expect((await service.anonymous.get('/dashboard')).body).not.toContain('prices')

    const ids = [await service.send(welcome()), await service.send(welcome({ to: 'sam@example.com' }))]
    await service.post('/send/batch', { messages: Array(3).fill(plain('Oops', { tags: { run: '7' } })) })
    for (const name of ['Overview', 'Rates', 'Suppressions', 'Stripe', 'API', 'Messages']) {
      await section(page, name)
      await sees(page.locator('#pauses'), 'Delivery of mail from shop is paused')
    }
    await page.getByLabel('Tag').fill('run:7')
    await page.getByRole('button', { name: 'Search' }).click()
    await page.getByRole('link', { name: 'Cancel waiting mail…' }).click()
    await sees(page.locator('h1'), 'Cancel 3 waiting mails?')
    await page.getByRole('button', { name: 'Cancel this mail' }).click()
    await sees(page.locator('main'), 'Cancelled 3 mails.')
    await page.getByRole('button', { name: 'Resume mail from shop' }).click()
    for (const id of ids) await service.until(id, 'sent')

    await section(page, 'Rates')
    for (const [index, type] of ['delivered', 'bounced'].entries()) {
      const { body, headers } = fakes[0].event(type, fakes[0].delivered[index])
      await service.anonymous.post('/webhooks/resend', body, headers)
    }
    for (const [card, name] of [
      ['#by-template', 'welcome'],
      ['#by-caller', 'shop'],
    ]) {
      const row = async () => (await page.locator(`${card} tbody tr`).innerText()).replace(/\s+/g, ' ')
      await expect.poll(row).toMatch(new RegExp(`^${name} 2 0 50% 1 50% 1 0% 0 ≤ \\d+ .* ≤ \\d+ `))
    }
    expect(await page.locator('#pauses').innerText()).toBe('')
  })
}

inBrowser('behind a proxy that strips a path, every page keeps to that path', async (page) => {
  const strays = []
  let target
  const proxy = createServer((incoming, reply) => {
    if (!incoming.url.startsWith('/tools/mail/')) return strays.push(incoming.url) && reply.writeHead(404).end()
    const { method, headers } = incoming
    const forward = request(target + incoming.url.slice('/tools/mail'.length), { method, headers }, (answer) =>
      answer.pipe(reply.writeHead(answer.statusCode, answer.headers)),
    )
    incoming.pipe(forward.on('error', () => reply.destroy()))
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => proxy.close().closeAllConnections())
  const PUBLIC_URL = `http://127.0.0.1:${proxy.address().port}/tools/mail/`
  const service = await startCommand({ PUBLIC_URL }, { args: ['dev'] })
  target = service.url
  await service.send(plain('Quoted href="/x"', { html: '<a href="/own">Own link</a>' }))

  await signIn(page, PUBLIC_URL)
  await page.getByRole('link', { name: 'Quoted href="/x"' }).click()
  expect(await inMail(page, 'a').getAttribute('href')).toBe('/own')
  for (const name of ['Rates', 'Suppressions', 'Safeguards', 'Stripe', 'Inbox', 'Templates']) await section(page, name)
  await page.getByRole('link', { name: 'welcome', exact: true }).click()
  await page.getByLabel('Locale').selectOption('de')
  await sees(inMail(page), 'Willkommen')
  await page.goto(`${PUBLIC_URL}docs#health`)
  await page.locator('#health button').click()
  await sees(page.locator('#health'), '200 OK')
  await page.getByRole('link', { name: 'Overview' }).click()
  await page.getByRole('button', { name: 'Sign out' }).click()
  await sees(page.locator('h1'), 'Sign in')
  expect(strays).toEqual([])
})

test.for([
  ['10.0.0.0/8, 127.0.0.1', 303],
  ['10.0.0.0/8', 429],
])("with TRUSTED_PROXIES=%s, a stranger's wrong sign-ins leave the admin a %i", async ([TRUSTED_PROXIES, status]) => {
  const { url } = await startCommand({ TRUSTED_PROXIES })
  const from = async (hops, key) =>
    (await submit(`${url}/dashboard/sign-in`, { key }, { 'x-forwarded-for': hops })).status
  const tries = []
  // The stranger makes up the left of the header, and moves about in an IPv6 network.
  for (let n = 0; n < 11; n++) tries.push(await from(`192.0.2.${n}, [2001:db8::${n}]:443, 10.1.2.3`, 'guess'))
  expect(tries.slice(-2)).toEqual([401, 429])
  expect(await from('198.51.100.7, 10.1.2.3', 'admin-key')).toBe(status)
})
