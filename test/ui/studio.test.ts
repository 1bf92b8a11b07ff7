import { rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { startService } from '../support/service.ts'
import { KEYLESS, signIn, submit } from './forms.ts'
import { templateFolder } from './template-folder.ts'

const DEV = { dev: true }

test('without previews there is no studio, even for the admin', async () => {
  const { admin } = await startService()
  for (const path of ['/preview', '/preview/welcome']) expect((await admin.get(path)).status).toBe(404)
  expect((await admin.post('/preview/welcome/send')).status).toBe(404)
})

test('the pages name every template and hold the rendered sample', async () => {
  const { get } = await startService(KEYLESS)
  const { body } = await get('/preview')
  for (const { name } of (await get('/templates')).body.data) {
    expect(body).toContain(`href="/preview/${name}"`)
    expect((await get(`/preview/${name}`)).body).toMatch(/<iframe [^>]*sandbox=[^>]*srcdoc="&lt;!doctype/)
  }
  expect((await get('/preview/receipt?sample=minimal&locale=de')).body).toMatch(/19,99\s€/)
  expect(await get('/preview/welcom')).toMatchObject({ status: 404, body: expect.stringContaining('Did you mean') })
})

test('edited data is rendered, or its errors are named', async () => {
  const { url } = await startService(KEYLESS)
  const page = async (data) => (await submit(`${url}/preview/welcome`, { data })).text()
  const edited = await page('{ "name": "</textarea><i>Kim", "loginUrl": "https://example.com" }')
  expect(edited).toContain('Welcome to Acme, &lt;/textarea&gt;&lt;i&gt;Kim')
  expect(edited).not.toContain('<i>')
  expect(await page('{ "name": "Kim" }')).toContain('<code>data.loginUrl</code>')
  expect(await page('{ "name": ')).toContain('is not JSON')
  expect(await page('3')).toContain('<code>data</code>')
})

test('with keys set it needs none, but refuses a foreign Host or Origin', async () => {
  const { url, app, anonymous } = await startService({}, DEV)
  expect((await anonymous.get('/preview/welcome')).status).toBe(200)
  expect((await app.fetch(new Request('http://example.com/preview'))).status).toBe(403)
  const send = (origin) => submit(`${url}/preview/welcome/send`, { to: 'sam@example.com' }, { origin })
  expect((await send('https://example.com')).status).toBe(403)
  expect(await (await send(url)).text()).toContain('Queued for sam@example.com')
})

test('on a HOST that others can reach, a test send needs the admin session', async () => {
  const { url, app, admin } = await startService({}, DEV)
  // The socket stays on loopback; the studio goes by the setting.
  app.services.settings.host = '0.0.0.0'
  const send = (headers?) => submit(`${url}/preview/welcome/send`, { to: 'sam@example.com' }, headers)
  expect((await send()).status).toBe(401)
  expect((await admin.get('/messages')).body.data).toEqual([])
  expect((await send(await signIn(url))).status).toBe(200)
  expect((await admin.get('/messages')).body.data).toMatchObject([{ template: 'welcome', to: ['sam@example.com'] }])
})

test('templates follow their files, and a broken one leaves the last good ones in use', async () => {
  const { dir, save, env } = templateFolder()
  const { get, post } = await startService({ ...KEYLESS, ...env })
  const rendered = async (template = 'note') => (await post('/render', { template, data: { name: 'Kim' } })).body.html
  const page = async () => (await get('/preview/note')).body

  save('note/body.html', '<p>Second <a href="/relative">link</a></p>')
  await expect.poll(() => rendered()).toContain('Second')
  expect(await page()).toContain('A link has the relative address')

  save('note/body.html', '<p>Third</p>\n{{ name | uper }}')
  await expect.poll(page).toMatch(/note\/body\.html:2.*There is no filter/)
  expect(await rendered()).toContain('Second')

  rmSync(dir, { recursive: true })
  await expect.poll(page).toContain('There is no such folder')
  save('fresh/subject.txt', 'Fresh')
  save('fresh/body.html', '<p>Fresh</p>')
  await expect.poll(() => rendered('fresh')).toContain('Fresh')
  expect((await get('/preview/note')).status).toBe(404)
})

test.each([{}, DEV])('a broken template stops the start (%o)', async (options) => {
  const { save, env } = templateFolder()
  save('note/body.html', '\n\n{% if %}')
  await expect(startService(env, options)).rejects.toMatchObject({
    name: 'TemplateError',
    file: 'note/body.html',
    line: 3,
  })
})

test('an MJML file in a folder has its page, follows its saves, and outlives a broken one', async () => {
  const { save, env } = templateFolder()
  const mjml = (text) => `<mjml><mj-body><mj-raw>${text}</mj-raw></mj-body></mjml>`
  save('orders/late.mjml', mjml('Before'))
  const { url } = await startService(env, DEV)
  const page = async () => (await fetch(`${url}/preview/orders%2Flate`)).text()
  expect(await (await fetch(`${url}/preview`)).text()).toContain('href="/preview/orders/late"')
  save('orders/late.mjml', mjml('After'))
  await expect.poll(page).toContain('After')
  save('orders/late.mjml', mjml('{{#each a}}'))
  await expect.poll(page).toMatch(/is Handlebars.*After/s)
})

test('a template in a subfolder has its page and its test send, also one that is named send', async () => {
  const { save, env } = templateFolder()
  for (const name of ['note/send', 'orders/late']) save(`${name}.html`, `<p>This is ${name}</p>`)
  const { url, get } = await startService({ ...KEYLESS, ...env })
  for (const path of ['orders/late', 'orders%2Flate', 'note/send']) {
    expect((await get(`/preview/${path}`)).body).toContain(`This is ${decodeURIComponent(path)}`)
  }
  for (const path of ['note%2Fsend', 'note%2Fsend/send', 'orders/late/send']) {
    expect((await submit(`${url}/preview/${path}`, { to: 'kim@example.com' })).status).toBe(200)
  }
  expect((await get('/messages')).body.data.map(({ template }) => template)).toEqual(['orders/late', 'note/send'])
  expect((await get('/preview/orders/lat')).body).toContain('Did you mean &quot;orders/late&quot;?')
})
