import Stripe from 'stripe'
import { expect } from 'vitest'
import { startReceiver } from '../support/receiver.ts'
import { startWith } from '../support/service.ts'

export const SECRET = 'whsec_current'

/** The service with a loopback Resend, and a way to post events as Stripe does. */
export async function startBilling(env = {}) {
  const service = await startWith(['resend'], { STRIPE_WEBHOOK_SECRET: `whsec_next,${SECRET}`, ...env })
  async function hook(event, { secret = SECRET, age = 0 } = {}) {
    const payload = typeof event === 'string' ? event : JSON.stringify(event)
    const timestamp = Math.floor(service.app.services.clock.now() / 1000) - age
    const header = await Stripe.webhooks.generateTestHeaderStringAsync({ payload, secret, timestamp })
    return service.anonymous.post('/webhooks/stripe', payload, { 'stripe-signature': header })
  }
  return {
    ...service,
    hook,
    outcome: async (event) => (await hook(event)).body.outcome,
    records: async (query = '') => (await service.admin.get(`/stripe/events?${query}`)).body.data,
    /** The mail that an event makes at once, without storing it. */
    preview: (event) => service.app.services.billing.preview(new TextEncoder().encode(JSON.stringify(event))),
    /** The one mail that an event makes, after any look-up, as Resend got it. */
    async mailOf(event) {
      const before = service.fake.delivered.length
      await hook(event)
      await expect.poll(() => service.fake.delivered.length).toBe(before + 1)
      return { bcc: [], attachments: [], ...service.fake.requests.at(-1).body }
    },
    /** What went out, once nothing is left to do. */
    mails: () => service.settle().then(() => service.fake.delivered),
  }
}

/** Stripe's customer endpoint on loopback. `find(id, request)` gives a customer, nothing, or `[status, body]`. */
export async function startCustomers(find) {
  const stripe = await startReceiver(async (request) => {
    if (request.headers.authorization !== 'Bearer sk_test_1')
      return [401, { error: { message: 'Invalid API Key provided' } }]
    const id = /^\/v1\/customers\/(\w+)$/.exec(request.url)?.[1]
    const found = id && (await find(id, request))
    if (!found) return [404, { error: { code: 'resource_missing', message: `No such customer: '${id}'` } }]
    return Array.isArray(found) ? found : [200, { id, object: 'customer', ...found }]
  })
  return { ...stripe, env: { STRIPE_API_KEY: 'sk_test_1', STRIPE_BASE_URL: stripe.url } }
}

/** Stripe's API on loopback, with the objects in `paths`. It holds a caller to the key, and to paths that exist. */
export async function startStripe(paths) {
  const stripe = await startReceiver(async (request) => {
    const { pathname, search } = new URL(request.url, 'http://stripe')
    if (request.headers.authorization !== 'Bearer sk_test_1')
      return [401, { error: { message: 'Invalid API Key provided' } }]
    const found = await (paths[decodeURIComponent(pathname + search).slice(4)] ?? paths[pathname.slice(4)])
    return found ? (Array.isArray(found) ? found : [200, found]) : [404, { error: { code: 'resource_missing' } }]
  })
  return { ...stripe, env: { STRIPE_API_KEY: 'sk_test_1', STRIPE_BASE_URL: stripe.url } }
}
