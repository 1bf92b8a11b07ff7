import { type Failure, failure, type Success } from '../message/outcome.ts'
import type { Destination } from '../providers/contract.ts'
import { isSuccess, replyFailure } from '../providers/http/reply-failure.ts'
import { asFields, asText, parseJson } from '../providers/http/untrusted.ts'
import type { Transport } from '../providers/transport.ts'
import type { Found, Order } from './order.ts'
import { customer } from './rules/objects.ts'

/** Stripe allows a sandbox 25 requests a second, and the merchant's own code needs some of them. */
export const REQUESTS_A_SECOND = 20

/** `isRefused` says that Stripe did not accept the key, or that the key may not read this kind of object. */
export type Api = (
  path: string,
  order: Order,
) => Promise<{ ok: true; body: unknown } | (Failure & { isRefused?: boolean })>

/** Reads Stripe's API through our own transport, so that the queue alone decides on retries. */
export const createApi =
  (apiKey: string, transport: Transport): Api =>
  async (path, { account, source }) => {
    const headers = {
      authorization: `Bearer ${apiKey}`,
      'user-agent': 'postern',
      ...(account && { 'stripe-account': account }),
      ...(source?.api_version && { 'stripe-version': source.api_version }),
    }
    const reply = await transport.request({ method: 'GET', path: `/v1/${path}`, headers })
    if (!reply.ok) return reply
    const body = parseJson(reply.body)
    if (isSuccess(reply)) return { ok: true, body }
    // A bad key is tried again too: once it is fixed, the mail still goes.
    const { code, message } = asFields(asFields(body).error)
    const mapped = code === 'resource_missing' ? 'rejected' : reply.status === 429 ? 'rate_limited' : 'provider_error'
    const isRefused = reply.status === 401 || reply.status === 403
    return { ...replyFailure(reply, { code: mapped, words: asText(message), secret: apiKey }), isRefused }
  }

/** Retrieves the customer of a mail that has no address, for as long as it takes, and then asks once for the rest. */
export const createCustomerLookup = (
  api: Api,
  findMore: (order: Order) => Promise<Found>,
  onRefused: (order: Order, reason: string) => Promise<void>,
): Destination<Order> => ({
  name: 'stripe',
  idempotencyWindowMs: Number.POSITIVE_INFINITY,
  rateLimit: REQUESTS_A_SECOND,
  async send(order) {
    const reply = await api(`customers/${encodeURIComponent(order.customer ?? '')}`, order)
    if (!reply.ok) {
      if (reply.isRefused) await onRefused(order, reply.message)
      return reply
    }
    const { data } = customer.safeParse(reply.body)
    if (!data) return failure('timeout', 'The reply is not a customer.')
    return { ...(await findMore({ ...order, customer: undefined })), customer: data } satisfies Found as Success
  },
})
