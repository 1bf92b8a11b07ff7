import { gzipSync } from 'node:zlib'
import sendgrid from '@sendgrid/mail'
import { expect, test } from 'vitest'
import { translateRequest } from '../../src/gateways/sendgrid/mail.ts'
import { toSend } from '../../src/gateways/translation.ts'
import { startWith } from '../support/service.ts'

const mail = (more = {}) => ({
  from: 'Acme <hello@acme.test>',
  to: 'jane@example.com',
  subject: 'Hi',
  text: 'Hello',
  ...more,
})

async function start(env = {}) {
  const service = await startWith(['resend'], { API_KEYS: 'shop:SG.shop', ...env })
  function as(key) {
    const sdk = new sendgrid.MailService()
    sdk.setApiKey(key)
    // After the key, which sets the live address.
    sdk.client.setDefaultRequest('baseUrl', service.url)
    return sdk
  }
  const left = () => service.settle().then(() => service.fake.requests.flatMap(({ body }) => body))
  const stored = async (query = '') => (await service.admin.get(`/messages${query}`)).body.data.reverse()
  const post = (body, headers = {}) =>
    fetch(`${service.url}//v3/mail/send`, {
      method: 'POST',
      body,
      headers: { authorization: 'Bearer SG.shop', 'content-type': 'application/json', ...headers },
    })
  return { ...service, as, sdk: as('SG.shop'), left, stored, post }
}

test('each personalization is a mail, with its own values over the shared ones', async () => {
  const { sdk, left, stored } = await start()
  const message = mail({
    to: undefined,
    subject: 'For {{name}}',
    html: '<p>{{name}} <img src="cid:logo"></p>',
    replyTo: 'help@acme.test',
    headers: { 'X-Kind': 'shared', 'Idempotency-Key': 'once' },
    categories: ['orders', 'eu'],
    customArgs: { order: 7 },
    attachments: [
      { filename: 'logo.png', content: 'AP8=', type: 'image/png', disposition: 'inline', contentId: 'logo' },
    ],
    trackingSettings: { openTracking: { enable: true }, subscriptionTracking: { enable: false } },
    personalizations: [
      { to: 'ann@example.com', cc: 'c@example.com', substitutions: { name: '{{other}} $&', other: 'no' } },
      {
        to: 'bob@example.com',
        subject: 'Later',
        sendAt: 4_000_000_000,
        headers: { 'x-kind': 'own' },
        customArgs: { order: '8' },
      },
    ],
  })
  const [response] = await sdk.send(message)
  const id = response.headers['x-message-id']
  expect([response.statusCode, response.body, (await sdk.send(message))[0].headers['x-message-id']]).toEqual([
    202,
    '',
    id,
  ])
  expect(await left()).toMatchObject([
    {
      to: ['ann@example.com'],
      cc: ['c@example.com'],
      subject: 'For {{other}} $&',
      reply_to: ['help@acme.test'],
      attachments: [{ content_id: 'logo' }],
    },
  ])
  expect((await left())[0].headers).toEqual({ 'X-Kind': 'shared' })
  expect(await stored(`?tag=x_message_id:${id}`)).toMatchObject([
    {
      id,
      via: 'sendgrid',
      tags: { category: 'orders', category_2: 'eu', order: '7' },
      warnings: ['tracking_settings.open_tracking: is not passed on'],
    },
    { subject: 'Later', sendAt: '2096-10-02T07:06:40.000Z', tags: { order: '8' } },
  ])
  expect(await stored()).toHaveLength(2)
})

test('a template is one of ours, and other content is an attachment', async () => {
  const { sdk, left } = await start()
  await sdk.send({
    from: 'hello@acme.test',
    to: 'jane@example.com',
    templateId: 'd-welcome',
    dynamicTemplateData: { name: 'Jane', loginUrl: 'https://x.example' },
  })
  expect(await left()).toMatchObject([{ subject: 'Welcome to Acme, Jane' }])
  await sdk.send(mail({ content: [{ type: 'text/calendar; method=REQUEST', value: 'BEGIN:VCALENDAR' }] }))
  expect((await left())[1].attachments).toMatchObject([
    { filename: 'attachment-1.ics', content_type: 'text/calendar; method=REQUEST' },
  ])
})

test('a refusal names its field, and nothing is stored; nor is it in the sandbox', async () => {
  const { sdk, as, stored } = await start()
  const refusal = (message, by = sdk) =>
    by.send(message).catch(({ code, response }) => [code, response.body.errors[0].field])
  const sandbox = { mailSettings: { sandboxMode: { enable: true } } }
  const two = { to: undefined, personalizations: [{ to: 'ann@example.com' }, { to: 'no@where' }] }
  const many = Array.from({ length: 40 }, (_, at) => ({ to: `r${at}@example.com`, substitutions: { n: `${at}` } }))
  const cases = [
    [two, 400, 'personalizations.1.to.0'],
    [{ ...two, ...sandbox }, 400, 'personalizations.1.to.0'],
    [{ asm: { groupId: -1 } }, 400, 'asm.group_id'],
    [{ batchId: 'b' }, 400, 'batch_id'],
    [{ mailSettings: { footer: { enable: true } } }, 400, 'mail_settings.footer'],
    [{ mailSettings: { bypassListManagement: { enable: true } } }, 400, 'mail_settings.bypass_list_management'],
    [{ text: undefined, templateId: 'd-123' }, 400, 'template_id'],
    [
      { text: '{{a}}'.repeat(100_000), substitutions: { a: 'x'.repeat(9000) } },
      400,
      'personalizations.0.substitutions',
    ],
    [{ to: undefined, text: `{{n}}${'x'.repeat(1_000_000)}`, personalizations: many }, 413, null],
  ]
  for (const [more, ...expected] of cases) expect(await refusal(mail(more))).toEqual(expected)
  expect(await refusal(mail(), as('SG.wrong'))).toEqual([401, null])
  expect((await sdk.send(mail(sandbox)))[0].statusCode).toBe(200)
  expect(await stored()).toEqual([])
})

test('gzip is undone, and counts as what it becomes', async () => {
  const { post, left } = await start()
  const packed = (text) => post(gzipSync(text), { 'content-encoding': 'gzip' })
  const body = {
    personalizations: [{ to: [{ email: 'jane@example.com' }] }],
    subject: 'Hi',
    content: [{ type: 'text/plain', value: 'Zoë' }],
  }
  expect((await packed(JSON.stringify(body))).status).toBe(202)
  expect(await left()).toMatchObject([{ text: 'Zoë' }])
  const bomb = await packed(Buffer.alloc(200 * 1024 * 1024, ' '))
  expect([bomb.status, await bomb.json()]).toEqual([
    413,
    { errors: [{ message: 'The request is larger than 25 MB.', field: null, help: null }] },
  ])
  expect((await post('not gzip', { 'content-encoding': 'gzip' })).status).toBe(400)
})

test('what all personalizations share is limited, and is validated once', async () => {
  const { post, app } = await start()
  const many = (length, make) => Object.fromEntries(Array.from({ length }, (_, at) => [`k${at}`, make]))
  const personalizations = Array(1000).fill({ to: 'jane@example.com', substitutions: { a: 'b' } })
  const request = (more) => ({
    personalizations,
    subject: 'Hi',
    content: [{ type: 'text/plain', value: 'Hi' }],
    ...more,
  })
  const cases = [
    [{ tracking_settings: many(20_000, { enable: true }) }, 'tracking_settings: must hold at most 50 fields'],
    [{ headers: many(101, 'x') }, 'headers: must hold at most 100 fields'],
    [{ custom_args: many(1001, 'x') }, 'custom_args: must hold at most 1000 fields'],
    [{ content: [{ type: 'text/plain', value: 'x'.repeat(100_000) }] }, '64 MB'],
    [{ send_at: { toString: 1 } }, 'Unix time'],
    [{ other: JSON.parse(`${'['.repeat(200)}${']'.repeat(200)}`) }, 'deeper than 100'],
  ]
  for (const [more, words] of cases) {
    const response = await post(JSON.stringify(request(more)))
    expect([response.status, (await response.json()).errors[0].message]).toEqual([400, expect.stringContaining(words)])
  }

  const { translate } = translateRequest(request({ attachments: [{ content: 'AP8' }] }), app.services.templates)
  const [one, other] = [0, 1].map((at) => toSend(() => translate(personalizations[at])).request)
  expect(one.attachments).toMatchObject([{ content: 'AP8=' }])
  expect(one.attachments).toBe(other.attachments)
})
