// Signs a Checkout event as Stripe would, posts it to Postern, and prints the receipt. Nothing leaves this machine.
import { createTestService } from 'postern/testing'
import Stripe from 'stripe'

const secret = 'whsec_example'
const postern = await createTestService({ env: { APP_NAME: 'Acme', STRIPE_WEBHOOK_SECRET: secret } })
const url = await postern.listen()

const session = {
  id: 'cs_1',
  mode: 'payment',
  payment_status: 'paid',
  amount_total: 3000,
  currency: 'usd',
  customer_details: { email: 'jane@example.com', name: 'Jane' },
}
const payload = JSON.stringify({
  id: 'evt_1',
  object: 'event',
  type: 'checkout.session.completed',
  created: Math.floor(Date.now() / 1000),
  livemode: false,
  data: { object: session },
})

async function deliverEvent() {
  const headers = { 'stripe-signature': Stripe.webhooks.generateTestHeaderString({ payload, secret }) }
  const response = await fetch(`${url}/webhooks/stripe`, { method: 'POST', headers, body: payload })
  console.log((await response.json()).outcome)
}

// Stripe may deliver an event more than once. The customer still gets one receipt.
await deliverEvent()
await deliverEvent()

const mails = await postern.mail()
const [{ to, subject, text }] = mails
console.log(`${mails.length} mail, to ${to[0].email}: ${subject}\n\n${text}`)
await postern.close()
