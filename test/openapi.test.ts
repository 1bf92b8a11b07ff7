import { Validator } from '@cfworker/json-schema'
import { Validator as SpecValidator } from '@seriousme/openapi-schema-validator'
import Stripe from 'stripe'
import { expect, test } from 'vitest'
import { createApi } from '../src/http/api.ts'
import { pageRoutes } from '../src/ui/routes.ts'
import { plain } from './support/api.ts'
import { startWith } from './support/service.ts'

/** The document leaves replies open to new fields. Here, a field that it does not list is a fault. */
const closed = (_, value) =>
  value?.properties && value.type === 'object' ? { additionalProperties: false, ...value } : value

async function start(env = {}) {
  const service = await startWith(['resend', 'sequenzy'], {
    STRIPE_WEBHOOK_SECRET: 'whsec_test',
    PUBLIC_URL: 'https://mail.acme.test',
    UNSUBSCRIBE_SECRET: 's'.repeat(32),
    ...env,
  })
  const { body: document } = await service.anonymous.get('/openapi.json')
  const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ ...operation, path, method: method.toUpperCase() })),
  )
  const faults = (schema, value) => {
    const whole = JSON.parse(JSON.stringify({ ...schema, components: document.components }), closed)
    return new Validator(whole, '2020-12').validate(value).errors
  }
  const succeeded = new Set()

  /** Makes a call, and holds its answer against the document. */
  async function call(id, status, { as = service.admin, param = '', query = '', body = undefined, headers = {} } = {}) {
    const { method, path, responses } = operations.find(({ operationId }) => operationId === id)
    const reply = await as.request(method, path.replace(/{\w+}/, param) + query, body, headers)
    expect(reply.status, `${id}: ${JSON.stringify(reply.body)}`).toBe(status)
    expect(responses, id).toHaveProperty(`${status}`)
    const described = responses[status].$ref ? document.components.responses[status] : responses[status]
    for (const name of Object.keys(described.headers ?? {})) expect(reply.headers.has(name)).toBe(true)
    const type = reply.headers.get('content-type')?.split(';')[0]
    if (described.content) expect(faults(described.content[type].schema, reply.body), id).toEqual([])
    else expect(reply.body).toBe('')
    if (status < 300) succeeded.add(id)
    return reply.body
  }
  return { service, document, operations, faults, call, succeeded }
}

test('is valid OpenAPI 3.1', async () => {
  const { document } = await start()
  const validator = new SpecValidator()
  expect(await validator.validate(document)).toEqual({ valid: true })
  expect(validator.version).toBe('3.1')
})

test('describes every route of the API, and no other', async () => {
  const { service, operations } = await start()
  const { services } = service.app
  const routesOf = ({ routes }) =>
    routes
      .filter(({ method }) => method !== 'ALL')
      .map(({ method, path }) => `${method} ${path.replace(/:(\w+)/, '{$1}')}`)
  const pages = routesOf(pageRoutes(services)).filter((route) => !route.includes('/unsubscribe/'))
  const api = routesOf(createApi(services, pageRoutes(services))).filter((route) => !pages.includes(route))
  expect(new Set(operations.map(({ method, path }) => `${method} ${path}`))).toEqual(new Set(api))
})

test('asks for the keys that the routes ask for', async () => {
  const { service, operations } = await start({ STAFF_KEYS: 'lee:admin:lee-key' })
  for (const { method, path, security } of operations) {
    const refuses = async (as) => [401, 403].includes((await as.request(method, path.replace(/{\w+}/, 'x'))).status)
    const needs = (await refuses(service))
      ? ['adminKey']
      : (await refuses(service.anonymous))
        ? ['callerKey', 'adminKey']
        : []
    const staff = needs.length && !(await refuses(service.as('lee-key'))) ? ['staffKey'] : []
    expect(security.flatMap(Object.keys), path).toEqual([...needs, ...staff])
  }
})

test('every example works, and every operation answers as described', async () => {
  const { service, operations, faults, call, succeeded } = await start()
  const failed = await call('send', 200, { query: '?wait=20', body: plain('No', { to: 'refused@example.com' }) })
  const waiting = await call('send', 202, { body: plain('Later', { sendAt: '2099-01-01T00:00:00Z' }) })
  for (const { operationId, requestBody, responses } of operations.filter((each) => each.requestBody)) {
    const { schema, examples } = requestBody.content['application/json']
    expect(Object.keys(examples)).not.toEqual([])
    for (const { value } of Object.values(examples)) {
      expect(faults(schema, value)).toEqual([])
      const status = [202, 201, 200].find((each) => responses[each])
      const { id } = operationId === 'rescheduleMessage' ? waiting : failed
      await service.settle()
      expect(JSON.stringify(await call(operationId, status, { param: id, body: value }))).not.toContain('about:blank')
    }
  }
  await service.settle()

  await call('receiveDeliveryEvents', 200, {
    param: 'resend',
    ...service.fake.event('bounced', service.fake.delivered[0]),
  })
  const payload = JSON.stringify({
    id: 'evt_1',
    object: 'event',
    type: 'product.created',
    created: 1,
    data: { object: {} },
  })
  const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret: 'whsec_test' })
  await call('receiveStripeEvent', 200, { body: payload, headers: { 'stripe-signature': signature } })
  await call('sendBatch', 202, { body: { messages: [plain(), { to: 'nobody' }] } })
  const { id } = await call('send', 202, { body: plain('Later', { sendAt: '2099-01-01T00:00:00Z' }) })
  for (const each of ['getMessage', 'getContent', 'cancelMessage']) await call(each, 200, { param: id })
  const calls = await call('listCalls', 200, { query: '?kind=subscriber&limit=1' })
  await call('getCall', 200, { param: calls.data[0].id })
  for (const list of [
    'listMessages',
    'listTemplates',
    'listSuppressions',
    'listStripeEvents',
    'listAudit',
    'listUnsubscribes',
  ]) {
    expect((await call(list, 200)).data).not.toEqual([])
  }
  const tip = await call('send', 202, { body: plain('Tip', { to: 'amy@example.com', topic: 'tips' }) })
  const [token] = /(?<=\/unsubscribe\/)[\w-]+/.exec(
    (await call('getContent', 200, { param: tip.id })).headers['List-Unsubscribe'],
  )
  for (const each of ['showUnsubscribePage', 'unsubscribeByLink']) {
    await call(each, 200, { param: token })
    await call(each, 404, { param: 'wrong' })
  }
  await call('listMessages', 200, { query: '?q=amy' })
  await call('resubscribe', 204, { param: 'amy@example.com', query: '?topic=tips' })
  await call('exportUnsubscribes', 200)
  await call('unsuppress', 204, { param: 'gone@example.com' })
  await call('eraseRecipient', 200, { param: 'jane@example.com' })
  for (const each of ['health', 'ready', 'metrics', 'openApi', 'listPauses', 'exportSuppressions'])
    await call(each, 200)
  expect(succeeded).toEqual(new Set(operations.map(({ operationId }) => operationId)))
})

test('errors are as described', async () => {
  const { service, call } = await start({ MAX_BACKLOG: '1' })
  const headers = { 'idempotency-key': 'one' }
  const { id } = await call('send', 202, { body: plain('Later', { sendAt: '2099-01-01T00:00:00Z' }), headers })
  await call('send', 400, { body: '{' })
  await call('send', 401, { body: plain(), as: service.anonymous })
  await call('metrics', 403, { as: service })
  await call('getMessage', 404, { param: 'msg_none' })
  await call('send', 409, { body: plain(), headers })
  await call('retryMessage', 409, { param: id })
  await call('receiveStripeEvent', 400, { body: '{}' })
  await call('receiveStripeEvent', 413, { body: ' '.repeat(2 * 1024 * 1024 + 1) })
  await call('send', 415, { body: 'to=jane', headers: { 'content-type': 'text/plain' } })
  await call('send', 422, { body: { templte: 'welcome' } })
  await call('listMessages', 422, { query: '?limit=0' })
  await call('send', 503, { body: plain() })

  const limited = await start({ RATE_LIMIT_PER_MINUTE: '1' })
  // Several, in case the minute turns between two of them.
  await Promise.all([1, 2, 3].map(() => limited.service.admin.get('/templates')))
  await limited.call('listTemplates', 429)
})

test('request schemas refuse what the service refuses', async () => {
  const { document, faults } = await start()
  const { schema } = document.paths['/send'].post.requestBody.content['application/json']
  for (const body of [
    { subject: 'No one' },
    plain('Hi', { reply_to: 'a@b.co' }),
    plain('Hi', { priority: 'urgent' }),
  ]) {
    expect(faults(schema, body)).not.toEqual([])
  }
})
