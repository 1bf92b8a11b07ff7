import { optInQuery, optOutImportRequest, optOutRequest, optOutsQuery } from '../queries.ts'
import type { Operation } from './operation.ts'
import * as reply from './replies.ts'

const tips = { email: 'jane@example.com', topic: 'tips' }

const WRONG_TOKEN: Operation['replies'] = {
  404: ['The token is not one of ours.', 'text/html'],
  429: ['This address has tried too many wrong tokens.', 'text/plain'],
}

export const unsubscribeOperations = (): Operation[] => [
  {
    id: 'listUnsubscribes',
    route: 'GET /unsubscribes',
    tag: 'Unsubscribes',
    summary: 'List the topics that a person has turned off',
    description: 'A caller in `CALLER_BRANDS` sees only those brands.',
    access: 'caller',
    query: optOutsQuery,
    replies: { 200: ['One page, by address, brand and topic.', reply.page(reply.unsubscribe)] },
  },
  {
    id: 'unsubscribe',
    route: 'POST /unsubscribes',
    tag: 'Unsubscribes',
    summary: 'Turn a topic off for a person',
    access: 'caller',
    body: { schema: optOutRequest, examples: { 'one topic': tips, 'all topics': { ...tips, topic: '*' } } },
    replies: { 201: ['Its record; the earlier one, if it was off already.', reply.unsubscribe] },
  },
  {
    id: 'resubscribe',
    route: 'DELETE /unsubscribes/{email}',
    tag: 'Unsubscribes',
    summary: 'Turn a topic on again',
    description: "The topic `*` removes all of the person's opt-outs in the brand.",
    access: 'caller',
    query: optInQuery,
    replies: { 204: ['The opt-out is removed.'] },
    problems: [404],
  },
  {
    id: 'exportUnsubscribes',
    route: 'GET /unsubscribes/export',
    tag: 'Unsubscribes',
    summary: 'All opt-outs, as CSV',
    access: 'admin',
    replies: { 200: ['The columns are `email`, `topic`, `brand`, `source` and `created_at`.', 'text/csv'] },
  },
  {
    id: 'importUnsubscribes',
    route: 'POST /unsubscribes/import',
    tag: 'Unsubscribes',
    summary: 'Add up to 1,000 opt-outs',
    description: 'It causes no callbacks.',
    access: 'admin',
    body: {
      schema: optOutImportRequest,
      examples: { example: { unsubscribes: [{ ...tips, email: 'old@example.com' }] } },
    },
    replies: { 200: ['How many were added, and how many were there already.', reply.imported] },
  },
  {
    id: 'showUnsubscribePage',
    route: 'GET /unsubscribe/{token}',
    tag: 'Unsubscribes',
    summary: "The page behind a mail's unsubscribe link",
    description: 'It changes nothing.',
    access: 'open',
    replies: { 200: ["The page, in the mail's brand and language.", 'text/html'], ...WRONG_TOKEN },
    problems: [503],
  },
  {
    id: 'unsubscribeByLink',
    route: 'POST /unsubscribe/{token}',
    tag: 'Unsubscribes',
    summary: "A mailbox provider's one click, as in RFC 8058",
    description: 'The body is the form `List-Unsubscribe=One-Click`, in either encoding. It may be repeated.',
    access: 'open',
    replies: { 200: ['The opt-out is stored.'], ...WRONG_TOKEN },
    problems: [503],
  },
]
