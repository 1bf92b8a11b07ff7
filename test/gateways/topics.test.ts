// Topics and brands by SMTP and by the real SDKs of Resend and SendGrid.
import sendgrid from '@sendgrid/mail'
import { Resend } from 'resend'
import { expect, test } from 'vitest'
import { project } from '../client/project.ts'
import { mail, startSmtpIn } from './smtp-service.ts'

const LINK = /https:\/\/mail\.acme\.test\/unsubscribe\/[\w-]{40,}/
const TOPICS = { PUBLIC_URL: 'https://mail.acme.test', UNSUBSCRIBE_SECRET: 's'.repeat(32) }

async function start(env = TOPICS, providers = ['resend']) {
  const TEMPLATES_DIR = project({ 'brands/birch.json': JSON.stringify({ name: 'Birch', replyTo: 'help@birch.test' }) })
  const service = await startSmtpIn(providers, { API_KEYS: 'shop:shop-key,grid:SG.grid', TEMPLATES_DIR, ...env })
  const grid = new sendgrid.MailService()
  grid.setApiKey('SG.grid')
  // This comes after the key, which sets the live address.
  grid.client.setDefaultRequest('baseUrl', service.url)
  const resend = new Resend('shop-key', { baseUrl: service.url })
  return { ...service, grid, resend }
}

const linkOf = ({ headers }) => LINK.exec(headers['List-Unsubscribe'])[0]
const oneClick = ({ url }, link) =>
  fetch(url + new URL(link).pathname, {
    method: 'POST',
    body: new URLSearchParams({ 'List-Unsubscribe': 'One-Click' }),
  })

test("Postern's headers give the topic and the brand in every API, and do not go on", async () => {
  const { send, resend, grid, stored, left } = await start()
  const given = mail({ headers: { 'x-postern-topic': 'weekly', 'X-Postern-Brand': 'birch' } })
  await send(given)
  await resend.emails.send(given)
  await grid.send(given)
  expect(await stored()).toMatchObject(Array(3).fill({ topic: 'weekly', brand: 'birch' }))
  const sent = await left()
  expect(new Set(sent.map(linkOf)).size).toBe(3)
  for (const each of sent) {
    expect(JSON.stringify(each)).toContain('help@birch.test')
    expect(Object.keys(each.headers).join()).not.toMatch(/postern-(topic|brand)/i)
  }
})

test('by SMTP each recipient gets their own mail and link, once, and can turn off only their own', async () => {
  const service = await start()
  const { send, stored, left, settle } = service
  const recipients = { to: 'Jane <jane@example.com>, sam@example.com', cc: 'cy@example.com', bcc: 'bo@example.com' }
  const given = mail({ ...recipients, messageId: '<1@acme.test>', headers: { 'X-Postern-Topic': 'weekly' } })
  await send(given)
  await send(given)
  const sent = await left()
  expect(sent.map(({ to, cc, bcc }) => [to, cc, bcc].flat().join('')).sort()).toEqual([
    expect.stringMatching(/Jane.* <jane@example.com>$/),
    'bo@example.com',
    'cy@example.com',
    'sam@example.com',
  ])

  await oneClick(service, linkOf(sent.find(({ to }) => to[0] === 'sam@example.com')))
  await send({ ...given, messageId: '<2@acme.test>' })
  await settle()
  expect((await stored()).filter(({ status }) => status === 'suppressed')).toMatchObject([{ to: ['sam@example.com'] }])
})

test("Resend's topic and SendGrid's group are topics, and SendGrid's tags become the link", async () => {
  const { send, resend, grid, stored, left } = await start()
  const topicId = 'b6d24b8e-af0b-4c3c-be0c-359bbd97381e'
  const bodies = { html: '<p><%asm_group_unsubscribe_url%></p>', text: 'Stop: <%asm_preferences_raw_url%> {{more}}' }
  await resend.emails.send(mail({ topicId }))
  const personalizations = [{ to: 'ann@example.com' }, { to: 'bo@example.com', substitutions: { more: 'Bo' } }]
  await grid.send(mail({ ...bodies, to: undefined, personalizations, asm: { groupId: 42, groupsToDisplay: [42, 7] } }))
  await send(mail({ ...bodies, headers: { 'X-SMTPAPI': JSON.stringify({ asm_group_id: 42 }) } }))

  const warned = { topic: '42', warnings: [expect.stringContaining('asm.groups_to_display')] }
  expect(await stored()).toMatchObject([{ topic: topicId }, warned, warned, { topic: '42' }])
  const withTags = (await left()).filter(({ html }) => html)
  expect(withTags).toHaveLength(3)
  for (const each of withTags) {
    expect(each.html).toContain(`<a href="${linkOf(each)}">Unsubscribe From This List</a>`)
    expect(each.text).toContain(`Stop: ${linkOf(each)} `)
  }
})

test('a refusal names what the client gave', async () => {
  const [ready, bare] = [await start(), await start({})]
  const bySendgrid = ({ grid }, more) => grid.send(mail(more)).catch(({ response }) => response.body.errors[0].message)
  const byResend = async ({ resend }, more) => (await resend.emails.send(mail(more))).error.message
  const bySmtp = ({ send }, headers) => send(mail({ headers })).catch(({ response }) => response)
  const two = ['a@example.com', 'b@example.com']

  expect(await byResend(bare, { topicId: 'news' })).toMatch(/^topic_id: .*UNSUBSCRIBE_SECRET/)
  expect(await bySendgrid(bare, { asm: { groupId: 1 } })).toMatch(/^asm.group_id: .*UNSUBSCRIBE_SECRET/)
  expect(await bySmtp(bare, { 'X-Postern-Topic': 'news' })).toMatch(/^550 .*UNSUBSCRIBE_SECRET/)
  expect(await byResend(ready, { topicId: 'news', to: two })).toMatch(/^to: .*one recipient/)
  expect(await bySendgrid(ready, { asm: { groupId: 1 }, to: two })).toMatch(/^personalizations.0.to: .*one recipient/)
  expect(await byResend(ready, { headers: { 'X-Postern-Brand': 'brich' } })).toMatch(
    /^headers.X-Postern-Brand: .*"birch"/,
  )
  expect(await byResend(ready, { headers: { 'X-Postern-Topic': '*' } })).toMatch(/^headers.X-Postern-Topic: must be/)
  expect(await bySmtp(ready, { 'X-Postern-Topic': 'Wöchentlich' })).toMatch(/^550 X-Postern-Topic: must be/)
  expect([...(await ready.stored()), ...(await bare.stored())]).toEqual([])
})

test('signed mail with a topic gets its one-click headers in front, and is otherwise unchanged', async () => {
  const { sendRaw, settle, fake } = await start(TOPICS, ['smtp'])
  const signed = [
    'From: hello@acme.test\r\nSubject: Hi\r\nContent-Type: multipart/signed; boundary=b\r\n',
    '--b\r\nContent-Type: text/plain\r\n\r\nHello',
    '--b\r\nContent-Type: application/pgp-signature\r\n\r\nS\r\n--b--\r\n',
  ].join('\r\n')
  await sendRaw(`X-Postern-Topic: weekly\r\n${signed}`)
  await settle()
  const [{ raw }] = fake.requests
  expect(raw).toBe(
    `List-Unsubscribe: <${LINK.exec(raw)}>\r\nList-Unsubscribe-Post: List-Unsubscribe=One-Click\r\n${signed}`,
  )
})
