import { z } from 'zod'
import { LIMITS } from '../../message/limits.ts'
import { batchEntry, renderRequest, sendRequest } from '../../message/send-request.ts'
import { messageView } from '../../message/view.ts'
import { callsQuery, cancelAllRequest, listQuery, retryAllRequest, retryRequest, sendQuery } from '../queries.ts'
import type { Operation } from './operation.ts'
import * as reply from './replies.ts'

const welcome = { template: 'welcome', data: { name: 'Jane', loginUrl: 'https://app.example.com/login' } }
const templated = { to: 'Jane Doe <jane@example.com>', ...welcome }
const written = { to: 'sam@example.com', subject: 'Your export', html: '<p>It is ready.</p>', text: 'It is ready.' }
const withFile = { ...written, attachments: [{ filename: 'export.csv', content: 'aWQsdG90YWwKMSw0Mgo=' }] }

export const mailOperations = (): Operation[] => [
  {
    id: 'send',
    route: 'POST /send',
    tag: 'Sending',
    summary: 'Send one mail',
    description: `Give \`template\` and \`data\`, or \`subject\` with \`html\` or \`text\`. A list of recipients shares one mail. \`wait\` holds the answer for up to ${LIMITS.waitSeconds} seconds, until the mail is sent or has failed.`,
    access: 'caller',
    keyed: true,
    query: sendQuery,
    body: { schema: sendRequest, examples: { template: templated, written, attachment: withFile } },
    replies: { 202: ['It is stored.', reply.receipt], 200: ['With `wait`: it is no longer waiting.', messageView] },
  },
  {
    id: 'sendBatch',
    route: 'POST /send/batch',
    tag: 'Sending',
    summary: 'Send many mails',
    description: 'One bad entry spoils no other. `Idempotency-Key` covers the entries that have no key of their own.',
    access: 'caller',
    keyed: true,
    body: {
      schema: z.strictObject({ messages: z.array(batchEntry).min(1).max(LIMITS.batchMessages) }),
      examples: { two: { messages: [{ ...templated, idempotencyKey: 'welcome-42' }, written] } },
    },
    replies: { 202: ['Each entry is stored or refused.', reply.batchResults] },
  },
  {
    id: 'listMessages',
    route: 'GET /messages',
    tag: 'Messages',
    summary: 'List messages, newest first',
    access: 'caller',
    query: listQuery,
    replies: { 200: ['One page.', reply.page(messageView)] },
  },
  {
    id: 'getMessage',
    route: 'GET /messages/{id}',
    tag: 'Messages',
    summary: 'Read a message, with its attempts and events',
    access: 'caller',
    replies: { 200: ['The message, without its content.', messageView] },
    problems: [404],
  },
  {
    id: 'getContent',
    route: 'GET /messages/{id}/content',
    tag: 'Messages',
    summary: 'Read the content of a message',
    access: 'admin',
    replies: { 200: ['The content, for as long as it is retained.', reply.content] },
    problems: [404],
  },
  {
    id: 'cancelMessage',
    route: 'POST /messages/{id}/cancel',
    tag: 'Messages',
    summary: 'Cancel a waiting mail',
    access: 'caller',
    replies: { 200: ['It is cancelled.', messageView] },
    problems: [404, 409],
  },
  {
    id: 'retryMessage',
    route: 'POST /messages/{id}/retry',
    tag: 'Messages',
    summary: 'Queue a failed mail again',
    description: 'With `allowDuplicate`, a mail whose outcome is unknown goes afresh, and may arrive twice.',
    access: 'caller',
    body: { schema: retryRequest, examples: { safely: { allowDuplicate: false } }, optional: true },
    replies: { 200: ['It is queued.', messageView] },
    problems: [404, 409],
  },
  {
    id: 'retryMessages',
    route: 'POST /messages/retry',
    tag: 'Messages',
    summary: 'Queue all failed mail that matches a filter',
    access: 'caller',
    body: { schema: retryAllRequest, examples: { 'after a bad key': { code: 'provider_account' } }, optional: true },
    replies: { 200: ['How many were queued, and how many could not be.', reply.retried] },
  },
  {
    id: 'cancelMessages',
    route: 'POST /messages/cancel',
    tag: 'Messages',
    summary: 'Cancel all waiting mail that matches a filter',
    description: 'It needs at least one filter.',
    access: 'caller',
    body: { schema: cancelAllRequest, examples: { 'a mailing': { tag: 'mailing:spring' } }, optional: true },
    replies: { 200: ['How many were cancelled, and for how many it was too late.', reply.cancelled] },
  },
  {
    id: 'listCalls',
    route: 'GET /calls',
    tag: 'Messages',
    summary: 'List callbacks, subscriber calls or Stripe look-ups',
    access: 'caller',
    query: callsQuery,
    replies: { 200: ['One page.', reply.page(messageView)] },
  },
  {
    id: 'getCall',
    route: 'GET /calls/{id}',
    tag: 'Messages',
    summary: 'Read a callback, subscriber call or Stripe look-up',
    access: 'caller',
    replies: { 200: ['The call, in the form of a message.', messageView] },
    problems: [404],
  },
  {
    id: 'listTemplates',
    route: 'GET /templates',
    tag: 'Templates',
    summary: 'List the templates, with their schemas and samples',
    access: 'caller',
    replies: { 200: ['All of them.', z.object({ data: z.array(reply.template) })] },
  },
  {
    id: 'render',
    route: 'POST /render',
    tag: 'Templates',
    summary: 'Render a template, and send nothing',
    access: 'caller',
    body: { schema: renderRequest, examples: { welcome: { ...welcome, locale: 'de' } } },
    replies: { 200: ['The mail as it would be sent.', reply.rendered] },
  },
]
