import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { startReceiver } from '../support/receiver.ts'
import { startBilling, startStripe } from './billing-service.ts'
import { EMAIL, invoice, LINK, refund, session, subscription } from './events.ts'

const spaniard = { 'customers/cus_1': { id: 'cus_1', email: EMAIL, preferred_locales: ['ja', 'es-ES'] } }
const card = { id: 'ch_1', payment_method_details: { type: 'card', card: { brand: 'visa', last4: '4242' } } }

test("every mail is in the customer's language", async () => {
  const { mailOf } = await startBilling((await startStripe(spaniard)).env)
  const customer = { customer: 'cus_1' }
  for (const event of [
    invoice('payment_failed'),
    invoice('paid'),
    session(customer),
    refund(100, 0, customer),
    subscription('trial_will_end'),
  ]) {
    expect((await mailOf(event)).html, event.type).toContain('<html lang="es-ES">')
  }
  expect((await mailOf(session({ ...customer, id: 'cs_2', locale: 'fr' }))).html).toContain('<html lang="fr">')
})

test.for([
  ['is silent', new Promise(() => {})],
  ['fails', [500, {}]],
  ['refuses the key', [403, { error: { message: 'No permission' } }]],
])('a mail with an address goes while Stripe %s, also behind look-ups that wait', async ([, reply]) => {
  const stripe = await startStripe({ 'customers/cus_1': reply, invoice_payments: reply })
  const { hook, mailOf } = await startBilling({ ...stripe.env, PROVIDER_TIMEOUT_MS: '6000' })
  for (let at = 0; at < 10; at++) await hook(subscription('trial_will_end', { id: `sub_${at}` }))
  expect((await mailOf(invoice('paid'))).subject).toContain('Your receipt')
})

test('a mail that has waited for its turn goes without asking', async () => {
  let resolve
  const promise = new Promise((done) => {
    resolve = done
  })
  const stripe = await startStripe({ 'customers/cus_1': promise })
  const { hook, advance, fake } = await startBilling(stripe.env)
  for (let at = 0; at < 30; at++) await hook(invoice('payment_failed', { id: `in_${at}` }))
  advance(21_000)
  resolve(spaniard['customers/cus_1'])
  await expect.poll(() => fake.delivered.length).toBe(30)
  expect(stripe.requests.length).toBeLessThan(20)
})

test('a Checkout receipt lists its items, and how it was paid', async () => {
  const rate = { id: 'txr_1', display_name: 'Sales tax', percentage: 10, inclusive: false }
  const stripe = await startStripe({
    'checkout/sessions/cs_1/line_items': {
      has_more: true,
      data: [{ description: 'Mug', quantity: 2, amount_subtotal: 2000, taxes: [{ amount: 200, rate }] }],
    },
    'checkout/sessions/cs_2/line_items': { data: [{ description: 'Mug', quantity: 2, amount_subtotal: 3000 }] },
    'payment_intents/pi_1?expand[]=latest_charge': { id: 'pi_1', latest_charge: card },
  })
  const { mailOf } = await startBilling(stripe.env)
  const totals = { amount_subtotal: 2800, total_details: { amount_tax: 200 }, payment_intent: 'pi_1' }
  expect((await mailOf(session(totals))).text).toContain(
    'Mug × 2: $20.00\nOther items: $8.00\nSales tax (10%): $2.00\nAmount paid: $30.00\nPaid with: Visa •••• 4242\n',
  )
  const inYen = { id: 'cs_2', presentment_details: { presentment_amount: 4600, presentment_currency: 'jpy' } }
  expect((await mailOf(session(inYen))).text).toContain('Mug × 2\nAmount paid: ¥4,600\n')
})

test.for([
  ['2024-06-20', { charge: 'ch_1', total_tax_amounts: [{ amount: 100, inclusive: false, tax_rate: 'txr_1' }] }],
  [
    '2025-03-31.basil',
    { total_taxes: [{ amount: 100, tax_behavior: 'exclusive', tax_rate_details: { tax_rate: 'txr_1' } }] },
  ],
])("an invoice's receipt names its tax and its card on %s", async ([api_version, more]) => {
  const stripe = await startStripe({
    'charges/ch_1': card,
    'invoice_payments?invoice=in_1&status=paid': {
      data: [{ payment: { type: 'payment_intent', payment_intent: 'pi_1' } }],
    },
    'payment_intents/pi_1': { latest_charge: 'ch_1' },
    'tax_rates/txr_1': { id: 'txr_1', display_name: 'GST', percentage: 10 },
  })
  const { mailOf } = await startBilling(stripe.env)
  const event = invoice('paid', { ...more, lines: { data: [{ amount: 1000 }] } }, { api_version, account: 'acct_1' })
  expect((await mailOf(event)).text).toContain('GST (10%): $1.00\nAmount paid: $11.00\nPaid with: Visa •••• 4242')
  for (const { headers } of stripe.requests)
    expect(headers).toMatchObject({ 'stripe-version': api_version, 'stripe-account': 'acct_1' })
})

test("the PDF is attached from Stripe's hosts alone, and else the link will do", async () => {
  const pdf = Buffer.concat([Buffer.from('%PDF-1.4\n'), Buffer.alloc(400_000, 0xfe)])
  const other = await startReceiver(() => [200, '%PDF-1.4'])
  const keys = []
  const server = createServer(({ url, headers }, response) => {
    keys.push(headers.authorization)
    const location = { '/moved?s=ap': '/good', '/away': `${other.url}/x`, '/loop': '/loop' }[url]
    const body = { '/good': pdf, '/large': Buffer.concat([pdf, Buffer.alloc(5 * 1024 * 1024)]), '/page': '<html>' }[url]
    response.writeHead(location ? 302 : body ? 200 : 500, location && { location }).end(body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const url = `http://127.0.0.1:${server.address().port}`
  const { mailOf } = await startBilling({ STRIPE_BASE_URL: url, STRIPE_ATTACH_PDF: 'true' })
  const withPdf = (invoice_pdf) => mailOf(invoice('paid', { id: invoice_pdf, number: 'A/42', invoice_pdf }))

  const [file] = (await withPdf(`${url}/moved?s=ap`)).attachments
  expect([file.filename, Buffer.from(file.content, 'base64').equals(pdf)]).toEqual(['A-42.pdf', true])
  for (const address of [
    `${other.url}/x`,
    ...['away', 'loop', 'large', 'page', 'broken'].map((path) => `${url}/${path}`),
  ]) {
    expect(await withPdf(address), address).toMatchObject({ attachments: [], text: expect.stringContaining(LINK) })
  }
  expect([other.requests, keys.filter(Boolean)]).toEqual([[], []])
})

test("a look-up that Stripe refuses says so in the event's record", async () => {
  const stripe = await startStripe(spaniard)
  const { hook, mailOf, records } = await startBilling({ ...stripe.env, STRIPE_API_KEY: 'sk_test_wrong' })
  const [withAddress, without] = [invoice('payment_action_required'), subscription('trial_will_end')]
  await mailOf(withAddress)
  expect((await records(`id=${withAddress.id}`))[0].detail).toBe(
    'Made a mail from the template "action-required". Stripe refused the look-up of its details, so check STRIPE_API_KEY. HTTP 401: Invalid API Key provided',
  )
  await hook(without)
  await expect
    .poll(() => records(`id=${without.id}`))
    .toMatchObject([
      {
        outcome: 'looking_up',
        messageId: expect.any(String),
        detail: expect.stringMatching(/refused.*address.*STRIPE_API_KEY/),
      },
    ])
})
