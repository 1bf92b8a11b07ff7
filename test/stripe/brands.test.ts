import { expect, test } from 'vitest'
import { writeFolder } from '../templates/folder.ts'
import { startBilling, startStripe } from './billing-service.ts'
import { EMAIL, invoice, refund, session, subscription } from './events.ts'

const BRANDS = {
  'brands/birch.json': JSON.stringify({
    name: 'Birch',
    from: 'Birch <hi@birch.example>',
    supportEmail: 'help@birch.example',
    taxId: 'DE222',
    locale: 'de',
    timeZone: 'Pacific/Honolulu',
    manageUrl: 'https://birch.example/plan',
  }),
  'brands/alder.json': '{ "name": "Alder", "from": "hi@alder.example" }',
}
const start = (env = {}, files = {}) =>
  startBilling({
    TEMPLATES_DIR: writeFolder({ ...BRANDS, ...files }),
    APP_SUPPORT_EMAIL: 'help@acme.example',
    APP_TAX_ID: 'GB111',
    APP_LOCALE: 'fr',
    STRIPE_MANAGE_URL: 'https://acme.example/plan',
    STRIPE_CONNECT_EVENTS: 'true',
    STRIPE_BRANDS: 'acct_1:alder',
    ...env,
  })
const named = (brand) => ({ metadata: { postern_brand: brand } })

test("metadata chooses the brand, and else the event's account", async () => {
  const { preview } = await start({}, { 'refund/template.json': '{ "replyTo": "refunds@shared.example" }' })
  const account = { account: 'acct_1' }
  for (const [event, name] of [
    [session(named(' birch ')), 'Birch'],
    [session(named('Birch.')), 'Birch'],
    [invoice('paid', { parent: { subscription_details: named('birch') } }), 'Birch'],
    [invoice('paid', { subscription_details: named('birch'), ...named('alder') }), 'Alder'],
    [invoice('paid', named('birch'), account), 'Birch'],
    [invoice('paid', named(''), account), 'Alder'],
    [invoice('paid', named('default'), account), 'Acme'],
    [invoice('paid', { metadata: null }, { account: 'acct_2' }), 'Acme'],
  ]) {
    expect((await preview(event)).mail.subject, JSON.stringify(event)).toContain(name)
  }
  expect((await preview(refund(100, 0, named('birch')))).mail.replyTo).toEqual([{ email: 'refunds@shared.example' }])
})

test("after a look-up too, a brand's mail has its own details and none of the default's", async () => {
  const stripe = await startStripe({ 'customers/cus_1': { id: 'cus_1', email: EMAIL } })
  const { mailOf } = await start(stripe.env)
  const trial = await mailOf(subscription('trial_will_end', named('birch')))
  expect(trial).toMatchObject({ from: 'Birch <hi@birch.example>', reply_to: ['help@birch.example'] })
  // The trial ends at 08:00 UTC on the 18th.
  expect(trial.text).toMatch(/17\. Januar 2027.*birch\.example\/plan/s)
  expect((await mailOf(invoice('paid', named('birch')))).text).toContain('DE222')
  for (const event of [subscription('trial_will_end', { id: 'sub_2', ...named('alder') }), session(named('alder'))]) {
    const mail = await mailOf(event)
    expect(mail.html).toContain('<html lang="en">')
    expect(JSON.stringify(mail)).not.toMatch(/acme|GB111/i)
  }
})

test('the brand that CALLER_BRANDS gives to stripe takes nothing from the default either', async () => {
  const { preview } = await start({ CALLER_BRANDS: 'stripe:alder' })
  expect((await preview(invoice('paid'))).mail).toMatchObject({ from: { email: 'hi@alder.example' }, replyTo: [] })
  expect(await preview(invoice('paid', named('birch')))).toMatchObject({
    outcome: 'invalid',
    detail: expect.stringContaining('CALLER_BRANDS'),
  })
})

test('an unknown brand is recorded with its near match, and can be resent', async () => {
  const { outcome, records, mails } = await start()
  const id = 'evt_resent'
  expect(await outcome(invoice('paid', named('brich'), { id }))).toBe('invalid')
  expect((await records())[0].detail).toMatch(/resend the event.*Did you mean "birch"/)
  expect(await mails()).toEqual([])
  expect(await outcome(invoice('paid', named('birch'), { id }))).toBe('mailed')
  expect(await records()).toMatchObject([{ id, outcome: 'mailed' }])
})
