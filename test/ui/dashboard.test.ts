import Stripe from 'stripe'
import { expect, test } from 'vitest'
import { STRIPE_SAMPLES } from '../../src/ui/studio/stripe-samples.ts'
import { serveLoopback } from '../client/loopback.ts'
import { plain, welcome } from '../support/api.ts'
import { startService, startWith } from '../support/service.ts'
import { ADMIN, PIXEL, submit } from './forms.ts'

const REJECTED = { status: 422, body: { name: 'validation_error', message: 'Not <b>today</b>' } }
const idsIn = (page) => [...new Set(page.match(/(?<=href="\/dashboard\/messages\/)msg_\w+/g))]
const textOf = (page) => page.replace(/<[^>]+>/g, ' ').replace(/\s+/g, ' ')

test('the overview has counts, the chart, the oldest waiting mail and provider health', async () => {
  const { send, until, fake, admin, advance } = await startWith(['resend'])
  await until(await send(plain()), 'sent')
  fake.fail(REJECTED)
  await until(await send(plain()), 'failed')
  fake.fail({ status: 429, headers: { 'retry-after': '600' } })
  await until(await send(plain()), { error: { code: 'rate_limited' } })
  advance(3 * 60_000)
  const { body } = await admin.get('/dashboard')
  expect(textOf(body)).toMatch(/Queued 1 .*Oldest waiting 3 min .*Sent 1 .*Failed 1 .*resend Rate limited/)
  expect(body).toContain('1 sent and 1 failed in the last hour')
  expect((await admin.get('/dashboard?range=7d')).body).toContain('1 sent and 1 failed in the last week')
})

test('search filters by recipient, status, template, tag and caller, and pages', async () => {
  const { send, as, admin, post, settle } = await startService()
  const tagged = await send(plain('Tagged', { to: 'sam+x@example.com', tags: { plan: 'team' } }))
  const greeted = await as('crm-key').send(welcome({ sendAt: '2099-01-01T00:00:00Z' }))
  await post('/send/batch', { messages: Array.from({ length: 50 }, () => plain()) })
  await settle()
  const search = async (query) => (await admin.get(`/dashboard/messages?${query}`)).body
  for (const query of ['to=SAM%2Bx@example.com&status=', 'tag=plan:team', 'tag=plan']) {
    expect(idsIn(await search(query)), query).toEqual([tagged])
  }
  for (const query of ['status=queued', 'template=welcome', 'caller=crm']) {
    expect(idsIn(await search(query)), query).toEqual([greeted])
  }
  const [, next] = /rel="next" href="[^?]+\?([^"]+)"/.exec(await search(''))
  expect(idsIn(await search(next))).toEqual([greeted, tagged])
  expect(await search('to=sam')).toContain('This search cannot be run')
  expect(await search(`to=${tagged}`)).toContain('<h1>Tagged</h1>')
})

test('what callers and providers wrote stays text on every page', async () => {
  const { url, send, until, fake, admin } = await startWith(['resend'])
  const text = '"><b>bold</b>'
  fake.fail(REJECTED)
  const to = { email: 'jane@example.com', name: text }
  const id = await send({ to, subject: text, html: text, text, headers: { 'X-Note': text } })
  await until(id, 'failed')
  await submit(`${url}/dashboard/suppressions`, { email: 'sam@example.com', reason: text }, ADMIN)
  const typed = encodeURIComponent(text)
  const pages = ['', '/messages', `/messages/${id}`, `/messages?tag=${typed}`, `/retry?tag=${typed}`]
  for (const page of [...pages, '/suppressions', `/stripe?type=${typed}`]) {
    const { body } = await admin.get(`/dashboard${page}`)
    expect(body, page).not.toContain('<b>')
    expect(body, page).toContain('&lt;b&gt;')
  }
})

test('a mail is served sandboxed, with inline images and no remote ones until asked', async () => {
  const { send, admin } = await startService()
  const html =
    '<link rel="preconnect" href="https://example.com"><img src="cid:logo"><img src="https://example.com/a.png">'
  const id = await send(
    plain('Images', { html, attachments: [{ filename: 'logo.png', content: PIXEL, contentId: 'logo' }] }),
  )
  const { headers, body } = await admin.get(`/dashboard/messages/${id}/html`)
  expect(headers.get('content-security-policy')).toMatch(/^sandbox .*default-src 'none';.* img-src data:;/)
  expect(headers.get('content-security-policy')).not.toMatch(/allow-scripts|allow-same-origin/)
  expect(body).toContain(`src="data:image/png;base64,${PIXEL}"`)
  expect(body).not.toContain('<link')
  const asked = await admin.get(`/dashboard/messages/${id}/html?images=1`)
  expect(asked.headers.get('content-security-policy')).toContain('img-src data: https:')
})

test('an attachment is only ever a download', async () => {
  const { send, admin } = await startService()
  const id = await send(plain('File', { attachments: [{ filename: 'März (1).html', content: btoa('<p>hi</p>!') }] }))
  const { headers, body } = await admin.get(`/dashboard/messages/${id}/attachments/0`)
  expect(body).toBe('<p>hi</p>!')
  expect(Object.fromEntries(headers)).toMatchObject({
    'content-type': 'application/octet-stream',
    'content-disposition': `attachment; filename="M_rz _1_.html"; filename*=UTF-8''M%C3%A4rz%20%281%29.html`,
    'x-content-type-options': 'nosniff',
  })
  expect((await admin.get(`/dashboard/messages/${id}`)).body).toContain('<small>10 B</small>')
  expect((await admin.get(`/dashboard/messages/${id}/attachments/1`)).status).toBe(404)
})

test('a bulk retry says what it will do, and does no more', async () => {
  const { url, send, as, until, message, fake, admin, advance } = await startWith(['resend'])
  fake.script(() => REJECTED)
  const [chosen, others] = [await send(plain()), await as('crm-key').send(plain())]
  await until(chosen, 'failed')
  await admin.until(others, 'failed')
  const { body } = await admin.get('/dashboard/retry?caller=shop')
  expect(body).toContain('Retry 1 failed mail?')
  advance(1000)
  const newer = await send(plain())
  await until(newer, 'failed')

  fake.script()
  const fields = Object.fromEntries(
    [...body.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((each) => each.slice(1)),
  )
  const done = await submit(`${url}/dashboard/retry`, fields, ADMIN)
  expect((await admin.get(done.headers.get('location'))).body).toContain('Queued 1 mail again.')
  await until(chosen, 'sent')
  expect([(await message(newer)).status, (await admin.message(others)).status]).toEqual(['failed', 'failed'])

  const again = await submit(`${url}/dashboard/messages/${chosen}/retry`, {}, ADMIN)
  expect([again.status, await again.text()]).toEqual([409, expect.stringContaining('Only failed mail can be retried')])
})

test('an unknown outcome, a possible duplicate and warnings are shown', async () => {
  const { send, until, fake, admin, advance } = await startWith(['sendgrid'], { RETRY_BASE_MS: '60000' })
  fake.fail('accept-then-500')
  const id = await send(plain('Large', { html: 'x'.repeat(110_000) }))
  await until(id, { status: 'queued', outcomeUnknown: true })
  const page = async () => (await admin.get(`/dashboard/messages/${id}`)).body
  expect(await page()).toMatch(/Outcome unknown[\s\S]*Gmail clips/)
  expect(await page()).not.toContain('Cancel this mail')
  advance(3_600_000)
  await until(id, 'sent')
  expect(await page()).toContain('may have arrived twice')
  expect((await admin.get('/dashboard/messages')).body).toContain('Possible duplicate')
})

test('suppressions are added, refused with the cause, and removed', async () => {
  const { url, admin } = await startService()
  const post = (path, email) => submit(`${url}/dashboard/suppressions${path}`, { email }, ADMIN)
  expect((await post('', 'nobody')).status).toBe(422)
  await post('', 'Sam@example.com')
  expect((await admin.get('/dashboard/suppressions?prefix=sa')).body).toContain('Remove sam@example.com')
  await post('/remove', 'sam@example.com')
  expect((await admin.get('/suppressions')).body.data).toEqual([])
})

test('Stripe events are listed with their outcomes', async () => {
  const { app, admin } = await startService()
  const stripeEvent = {
    id: 'evt_1',
    type: 'charge.refunded',
    outcome: 'no_address',
    detail: 'No email.',
    jobId: null,
    receivedAt: Date.now(),
  }
  await app.services.store.commit([{ stripeEvent }])
  expect(textOf((await admin.get('/dashboard/stripe')).body)).toContain('charge.refunded evt_1 No address No email.')
  expect((await admin.get('/dashboard/stripe?outcome=mailed')).body).not.toContain('evt_1')
})

test('/docs has a form for every operation of /openapi.json', async () => {
  const { anonymous } = await startService()
  const { body } = await anonymous.get('/docs')
  for (const [path, methods] of Object.entries((await anonymous.get('/openapi.json')).body.paths)) {
    for (const method of Object.keys(methods))
      expect(body).toContain(`data-method="${method.toUpperCase()}" data-path="${path}"`)
  }
})

test("a Stripe event's row has its mail's status, or says that the look-up was refused", async () => {
  const stripe = await serveLoopback((_, response) =>
    response.writeHead(401).end('{"error":{"message":"Invalid API Key"}}'),
  )
  const secret = 'whsec_test'
  async function rowFor(sample, env) {
    const { anonymous, admin, settle } = await startService({
      STRIPE_WEBHOOK_SECRET: secret,
      STRIPE_BASE_URL: stripe.url,
      ...env,
    })
    await admin.post('/suppressions', { email: 'sam@example.com' })
    const payload = STRIPE_SAMPLES[sample]
    await anonymous.post('/webhooks/stripe', payload, {
      'stripe-signature': Stripe.webhooks.generateTestHeaderString({ payload, secret }),
    })
    await settle()
    return textOf((await admin.get('/dashboard/stripe')).body).split('evt_sample')[1]
  }
  expect(await rowFor('Invoice paid')).toMatch(/^ Suppressed /)
  expect(await rowFor('Trial ending', { STRIPE_API_KEY: 'sk_test_wrong' })).toMatch(
    /^ Look-up refused .*STRIPE_API_KEY/,
  )
})
