// The providers' published sample events and specs.
import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { checkMail } from '../../src/delivery/sending/mail-route.ts'
import { CSV, connect, FULL, mail, read } from './connect.ts'

const samples = process.env.POSTERN_SAMPLES_DIR
const text = (path) => readFileSync(`${samples}/${path}`, 'utf8')

describe.skipIf(!samples)('published samples (need POSTERN_SAMPLES_DIR)', () => {
  test.for([
    ['ses-delivery', 'delivered', '250 2.6.0 Message received'],
    ['ses-bounce', 'bounced', 'smtp; 550 5.1.1 user unknown'],
    ['ses-complaint', 'complained'],
    ['ses-delivery-delay', 'deferred', 'smtp; 421 4.4.1 Unable to connect to remote host'],
    ['ses-reject', 'failed', 'Bad content'],
    ['postmark-delivery', 'delivered', 'Test delivery webhook details'],
    ['postmark-bounce', 'bounced', 'Hard bounce: Test bounce details'],
    ['postmark-spam-complaint', 'complained', 'Spam complaint: Test spam complaint details'],
    ['postmark-subscription-change'],
    ['mailgun-delivered', 'delivered', 'OK'],
    ['mailgun-complained', 'complained'],
    ['mailgun-failed-permanent', 'bounced', 'No Such User Here'],
    ['mailgun-failed-suppressed', 'dropped', 'Not delivering to previously bounced address'],
    ['mailgun-failed-temporary', 'deferred', expect.stringContaining('over quota')],
  ])('%s is %s', async ([file, type, detail]) => {
    const [name] = file.split('-')
    const { fake, provider } = await connect(name, { env: { MAILGUN_WEBHOOK_SECRET: 'example-secret-for-tests' } })
    const body = text(`provider-events/${file}.json`)
    const now = 1_661_622_000_000
    const events = await read(provider, name === 'mailgun' ? { body } : fake.sign(body), now)
    const about = { recipient: expect.stringContaining('@example.com'), providerMessageId: expect.any(String) }
    expect(events).toEqual(
      type ? [{ id: expect.any(String), at: expect.not.toBeOneOf([now]), type, detail, ...about }] : [],
    )
  })

  test('a message that Amazon signed verifies, and a changed one does not', async () => {
    const message = JSON.parse(text('provider-events/sns-signed-v1.json'))
    const { fake, provider } = await connect('ses', { env: { SES_TOPIC_ARN: message.TopicArn } })
    fake.sns.script(() => ({ status: 200, body: text('provider-events/sns-signed-v1.pem') }))
    expect(await read(provider, { body: JSON.stringify(message) })).toEqual([])
    for (const change of [{ Message: 'other' }, { Subject: undefined }, { SignatureVersion: '2' }]) {
      expect(await read(provider, { body: JSON.stringify({ ...message, ...change }) })).toBeNull()
    }
  })

  test.for(['ses', 'postmark'])('%s is offered no file type that it bans', async (name) => {
    const { provider } = await connect(name)
    const attachments = JSON.parse(text('specs/blocked-extensions.json'))[name].map((end) => ({
      ...CSV,
      filename: `a.${end}`,
    }))
    expect(checkMail(provider, mail({ attachments }))).toHaveLength(attachments.length)
  })

  test("Mailgun's spec has every field that is sent, and its value", async () => {
    const { fake, provider } = await connect('mailgun')
    await provider.send(FULL, 'k')
    const spec = JSON.parse(text('specs/mailgun.openapi.json'))
    const { schema } = spec.paths['/v3/{domain_name}/messages'].post.requestBody.content['multipart/form-data']
    const { properties } = schema.$ref ? spec.components.schemas[schema.$ref.split('/').at(-1)] : schema
    const [{ bytes, headers }] = fake.requests
    for (const [name, value] of await new Response(bytes, { headers }).formData()) {
      const { enum: allowed = [value] } =
        properties[name.replace(/^h:.*/, 'h:X-My-Header').replace(/^v:.*/, 'v:my-var')]
      expect(allowed).toContain(value)
    }
  })
})
