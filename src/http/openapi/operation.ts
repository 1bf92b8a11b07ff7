import type { z } from 'zod'

export const TAGS = {
  Sending: 'A mail is rendered and stored before the answer, and handed to a provider after it.',
  Messages: "What became of each mail. A caller's key sees only its own.",
  Templates: 'The templates, and what they make of some data.',
  Recipients: 'Addresses that get no mail, and erasure.',
  Unsubscribes: 'The topics that readers have turned off.',
  Pauses: 'Paused mail is still accepted, and waits.',
  Subscribers: "Calls to Sequenzy's subscriber API, queued and retried like mail.",
  Webhooks: 'Events from Stripe and the providers. They are checked by signature and take no key.',
  Service: 'Health, figures and the audit log.',
}

export const PROBLEMS = {
  400: 'The body cannot be read, or its signature does not hold.',
  401: 'The key is missing or not known.',
  403: "This needs `ADMIN_KEY` or a higher role; the sender or brand is not this caller's; or no keys are set, and the request came from another origin.",
  404: 'There is no such thing.',
  409: 'The idempotency key was used for another request, or the state of the message forbids this.',
  413: 'The body is too large.',
  415: 'The body is not `application/json`.',
  422: 'A field, the data or the template name is wrong. `errors` names each one.',
  429: 'This caller is over its rate limit.',
  503: 'The store is down, the backlog is full, or too many large requests are under way.',
}

/** One route of the API. The problems that follow from its access, query and body need not be listed. */
export interface Operation {
  id: string
  /** As in `GET /messages/{id}`. */
  route: `${'GET' | 'POST' | 'DELETE'} /${string}`
  tag: keyof typeof TAGS
  summary: string
  description?: string
  /** Which of `API_KEYS` and `ADMIN_KEY` it takes. The roles of staff come from `staff/roles.ts`. */
  access: 'caller' | 'admin' | 'open'
  /** It takes an `Idempotency-Key`. */
  keyed?: true
  query?: z.ZodType
  body?: { schema: z.ZodType; examples: Record<string, unknown>; optional?: true }
  /** By status: what it means, and its JSON schema or else its media type. */
  replies: Record<number, [description: string, body?: z.ZodType | 'text/plain' | 'text/csv' | 'text/html']>
  problems?: (keyof typeof PROBLEMS)[]
}
