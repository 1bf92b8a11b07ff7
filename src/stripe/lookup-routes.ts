import type { Clock, Logger } from '../base/environment.ts'
import type { Route } from '../delivery/sending/route.ts'
import type { Destination } from '../providers/contract.ts'
import type { Transport } from '../providers/transport.ts'
import type { StripeSettings } from './contract.ts'
import { createDetails } from './details.ts'
import { createApi, createCustomerLookup } from './lookup.ts'
import type { Order } from './order.ts'
import { createDownload } from './pdf.ts'

const ADDRESS_WINDOW_MS = 30 * 24 * 60 * 60_000
/** A mail that has waited this long for its turn goes without details. */
const DETAILS_START_MS = 20_000
const DETAILS_AT_ONCE = 8

export interface LookupOptions {
  settings: StripeSettings
  clock: Clock
  /** This logger takes lines that may come in a flood. */
  throttledLogger: Logger
  connect(baseUrl: string): Transport
}

/** Addresses and details have a queue each, so that no wait for an address holds a mail that has one. */
export function lookupRoutes(
  { settings, clock, throttledLogger, connect }: LookupOptions,
  conclude: Route<Order>['conclude'],
  onRefused: (order: Order, reason: string) => Promise<void>,
) {
  const { apiKey, baseUrl, attachPdf } = settings
  const transports = new Map<string, Transport>()
  function transportTo(url: string): Transport {
    if (!transports.has(url)) transports.set(url, connect(url))
    return transports.get(url) as Transport
  }
  const api = apiKey ? createApi(apiKey, transportTo(baseUrl)) : undefined
  const findDetails = createDetails({
    api,
    download: attachPdf ? createDownload(baseUrl, transportTo) : undefined,
    onMissing: ({ event }, what, reason) =>
      throttledLogger.warn({ event: event.id, what, reason }, 'billing mail goes without a detail'),
  })
  // With the key taken away, this still lets waiting mail go.
  const details: Destination<Order> = {
    name: 'stripe-details',
    idempotencyWindowMs: Number.POSITIVE_INFINITY,
    concurrency: DETAILS_AT_ONCE,
    send: async (order) =>
      clock.now() - order.event.receivedAt > DETAILS_START_MS ? { ok: true } : findDetails(order),
    close: async () => void (await Promise.all([...transports.values()].map((transport) => transport.close()))),
  }
  const routes: Route<Order>[] = [{ kind: 'details', destinations: [details], conclude }]
  if (api) {
    const destinations = [createCustomerLookup(api, findDetails, onRefused)]
    routes.push({ kind: 'lookup', destinations, policy: { windowMs: ADDRESS_WINDOW_MS }, conclude })
  }
  return routes
}
