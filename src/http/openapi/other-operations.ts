import { z } from 'zod'
import { SUBSCRIBER_CALLS, type SubscriberPath } from '../../providers/sequenzy/subscribers.ts'
import {
  importRequest,
  pauseRequest,
  resumeRequest,
  stripeEventsQuery,
  suppressionsQuery,
  suppressRequest,
} from '../queries.ts'
import type { Operation } from './operation.ts'
import * as reply from './replies.ts'

const email = 'jane@example.com'
const SUBSCRIBERS: Record<SubscriberPath, [id: string, summary: string, example: object]> = {
  '/subscribers': ['addSubscriber', 'Add or update a subscriber', { email, firstName: 'Jane', tags: ['customer'] }],
  '/subscribers/tags': ['tagSubscriber', 'Tag a subscriber', { email, tag: 'trial' }],
  '/subscribers/events': ['recordEvent', 'Record an event', { email, event: 'upgraded', properties: { plan: 'pro' } }],
}

const subscriberOperations = () =>
  Object.entries(SUBSCRIBERS).map(
    ([path, [id, summary, example]]): Operation => ({
      id,
      route: `POST ${path as SubscriberPath}`,
      tag: 'Subscribers',
      summary,
      description: 'Needs `SEQUENZY_API_KEY`. Give `email`, or the `externalId` of an existing subscriber.',
      access: 'caller',
      keyed: true,
      body: { schema: SUBSCRIBER_CALLS[path as SubscriberPath], examples: { example } },
      replies: { 202: ['It is stored. `/calls/{id}` tells what became of it.', reply.receipt] },
    }),
  )

export const otherOperations = (): Operation[] => [
  {
    id: 'listSuppressions',
    route: 'GET /suppressions',
    tag: 'Recipients',
    summary: 'List suppressed addresses',
    access: 'admin',
    query: suppressionsQuery,
    replies: { 200: ['One page, by address.', reply.page(reply.suppression)] },
  },
  {
    id: 'suppress',
    route: 'POST /suppressions',
    tag: 'Recipients',
    summary: 'Suppress an address',
    access: 'admin',
    body: { schema: suppressRequest, examples: { example: { email: 'gone@example.com', reason: 'Asked by phone' } } },
    replies: { 201: ['Its record; the earlier one, if it was suppressed already.', reply.suppression] },
  },
  {
    id: 'exportSuppressions',
    route: 'GET /suppressions/export',
    tag: 'Recipients',
    summary: 'All suppressed addresses, as CSV',
    access: 'admin',
    replies: { 200: ['The columns are `email`, `reason`, `detail` and `created_at`.', 'text/csv'] },
  },
  {
    id: 'importSuppressions',
    route: 'POST /suppressions/import',
    tag: 'Recipients',
    summary: 'Suppress up to 1,000 addresses',
    access: 'admin',
    body: {
      schema: importRequest,
      examples: { example: { suppressions: [{ email: 'old@example.com', reason: 'bounced' }] } },
    },
    replies: { 200: ['How many were added, and how many were suppressed already.', reply.imported] },
  },
  {
    id: 'unsuppress',
    route: 'DELETE /suppressions/{email}',
    tag: 'Recipients',
    summary: 'Let an address get mail again',
    access: 'admin',
    replies: { 204: ['It is no longer suppressed.'] },
    problems: [404, 422],
  },
  {
    id: 'eraseRecipient',
    route: 'DELETE /recipients/{email}',
    tag: 'Recipients',
    summary: 'Erase all mail to one person',
    access: 'admin',
    replies: { 200: ['How many messages were erased.', reply.erased] },
    problems: [422],
  },
  {
    id: 'listPauses',
    route: 'GET /pauses',
    tag: 'Pauses',
    summary: 'List the pauses that stand',
    access: 'admin',
    replies: { 200: ['All of them.', z.object({ data: z.array(reply.pause) })] },
  },
  {
    id: 'pause',
    route: 'POST /pause',
    tag: 'Pauses',
    summary: "Pause all delivery, or one caller's or template's",
    access: 'admin',
    body: {
      schema: pauseRequest,
      examples: { template: { template: 'receipt', reason: 'Wrong prices' } },
      optional: true,
    },
    replies: { 200: ['It stands; the earlier one, if there was one.', reply.pause] },
  },
  {
    id: 'resume',
    route: 'POST /resume',
    tag: 'Pauses',
    summary: 'End the pause with this caller and template',
    access: 'admin',
    body: { schema: resumeRequest, examples: { template: { template: 'receipt' } }, optional: true },
    replies: { 200: ['Whether there was one, and those that still stand.', reply.resumed] },
  },
  ...subscriberOperations(),
  {
    id: 'receiveStripeEvent',
    route: 'POST /webhooks/stripe',
    tag: 'Webhooks',
    summary: 'Take a Stripe event',
    description: 'The body is the event as Stripe sends it, signed in `Stripe-Signature`.',
    access: 'open',
    replies: { 200: ['What came of it.', reply.stripeReceived] },
    problems: [400, 413, 503],
  },
  {
    id: 'receiveDeliveryEvents',
    route: 'POST /webhooks/{provider}',
    tag: 'Webhooks',
    summary: "Take a provider's delivery events",
    description:
      "The body and the signature headers are the provider's own. For `smtp`, the body is one returned message, and SMTP_WEBHOOK_SECRET is the bearer token.",
    access: 'open',
    replies: { 200: ['How many events were stored.', reply.eventsReceived] },
    problems: [400, 413, 503],
  },
  {
    id: 'listStripeEvents',
    route: 'GET /stripe/events',
    tag: 'Webhooks',
    summary: 'List Stripe events and their outcomes',
    access: 'admin',
    query: stripeEventsQuery,
    replies: { 200: ['One page, newest first.', reply.page(reply.stripeEvent)] },
  },
  {
    id: 'health',
    route: 'GET /health',
    tag: 'Service',
    summary: 'Whether the process answers',
    access: 'open',
    replies: { 200: ['It does.', z.object({ status: z.literal('ok') })] },
  },
  {
    id: 'ready',
    route: 'GET /ready',
    tag: 'Service',
    summary: 'Whether mail can be stored',
    access: 'open',
    replies: { 200: ['It can.', z.object({ status: z.literal('ready') })] },
    problems: [503],
  },
  {
    id: 'metrics',
    route: 'GET /metrics',
    tag: 'Service',
    summary: 'Figures for Prometheus',
    access: 'admin',
    replies: { 200: ['The Prometheus text format.', 'text/plain'] },
  },
  {
    id: 'openApi',
    route: 'GET /openapi.json',
    tag: 'Service',
    summary: 'This document',
    access: 'open',
    replies: { 200: ['OpenAPI 3.1.', z.looseObject({ openapi: z.string() })] },
  },
]
