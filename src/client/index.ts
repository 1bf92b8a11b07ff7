import { type CallOptions, type ClientOptions, createRequester } from './request.ts'
import type * as api from './types.ts'

export { PosternError } from './error.ts'
export type { CallOptions, ClientOptions } from './request.ts'
export type {
  AnyTemplates,
  AuditEntry,
  BatchEntry,
  BatchResult,
  Message,
  Page,
  Pause,
  Problem,
  Receipt,
  Recipient,
  Rendered,
  Send,
  Suppression,
  Template,
  Unsubscribe,
} from './types.ts'

export interface SendOptions extends CallOptions {
  /** The default is a random key, which covers the client's own retries. Give one to cover yours as well. */
  idempotencyKey?: string
}

export type Client<Templates = api.AnyTemplates> = ReturnType<typeof createClient<Templates>>

/** An export of a long list takes longer than any other call, so this is added to its time limit. */
const EXPORT_MS = 300_000

const segment = encodeURIComponent

/** A client for one service. Pass the `Templates` that `postern types` writes to have names and data checked. */
export function createClient<Templates = api.AnyTemplates>(options: ClientOptions) {
  const request = createRequester(options)
  const get = <Reply>(path: string, call?: CallOptions, query?: object) =>
    request<Reply>('GET', path, { ...call, query })
  const csvAt = (path: string) => (call?: CallOptions) =>
    request<string>('GET', path, { ...call, isCsv: true, waitMs: EXPORT_MS })
  const keyed = (body: object, { signal, idempotencyKey = crypto.randomUUID() }: SendOptions = {}) => {
    return { body, signal, idempotencyKey }
  }
  const subscriberCall =
    <Path extends '/subscribers' | '/subscribers/tags' | '/subscribers/events'>(path: Path) =>
    (body: api.SubscriberCall<Path>, call?: SendOptions) =>
      request<api.Receipt>('POST', path, keyed(body, call))

  return {
    /** Resolves once the mail is stored. With `wait` (seconds), to the whole message if it has left or failed by then. */
    send: (mail: api.Send<Templates>, { wait, ...call }: SendOptions & { wait?: number } = {}) =>
      request<api.Receipt & Partial<api.Message>>('POST', '/send', {
        ...keyed(mail, call),
        query: { wait },
        waitMs: (wait ?? 0) * 1000,
      }),

    /** Sends up to 1,000 mails, with one result for each, in order. The call's key covers each entry that has none. */
    async sendBatch(messages: api.BatchEntry<Templates>[], call?: SendOptions): Promise<api.BatchResult[]> {
      if (!messages.length) return []
      return (await request<{ results: api.BatchResult[] }>('POST', '/send/batch', keyed({ messages }, call))).results
    },

    templates: async (call?: CallOptions) => (await get<{ data: api.Template[] }>('/templates', call)).data,
    /** Renders a mail as it would be sent, and sends nothing. */
    render: (body: api.TemplateUse<Templates> & { brand?: string; topic?: string }, call?: CallOptions) =>
      request<api.Rendered>('POST', '/render', { ...call, body }),

    messages: {
      get: (id: string, call?: CallOptions) => get<api.Message>(`/messages/${segment(id)}`, call),
      list: (query?: api.MessageQuery, call?: CallOptions) => get<api.MessagePage>('/messages', call, query),
      cancel: (id: string, call?: CallOptions) => request<api.Message>('POST', `/messages/${segment(id)}/cancel`, call),
      /** Gives a waiting mail another time, in ISO 8601. One that has passed sends it now. */
      reschedule: (id: string, sendAt: string | Date, call?: CallOptions) =>
        request<api.Message>('POST', `/messages/${segment(id)}/reschedule`, { ...call, body: { sendAt } }),
      /** Cancels all waiting mail that matches. It needs at least one filter. */
      cancelAll: (body: api.CancelFilter, call?: CallOptions) =>
        request<{ cancelled: number; skipped: number }>('POST', '/messages/cancel', { ...call, body, once: true }),
      retry: (id: string, { signal, ...body }: CallOptions & { allowDuplicate?: boolean } = {}) =>
        request<api.Message>('POST', `/messages/${segment(id)}/retry`, { signal, body, once: true }),
      /** Makes a new mail from the stored content, for the same recipients or for `to`. */
      resend: (id: string, { to, ...call }: SendOptions & { to?: api.Recipient | api.Recipient[] } = {}) =>
        request<api.Receipt>('POST', `/messages/${segment(id)}/resend`, keyed({ to }, call)),
      /** Queues all failed mail that matches. */
      retryAll: (body: api.RetryFilter, call?: CallOptions) =>
        request<{ retried: number; skipped: number }>('POST', '/messages/retry', { ...call, body, once: true }),
    },

    /** Callbacks, subscriber calls and Stripe look-ups. */
    calls: {
      get: (id: string, call?: CallOptions) => get<api.Message>(`/calls/${segment(id)}`, call),
      list: (query: api.ListQuery & { kind: api.CallKind }, call?: CallOptions) =>
        get<api.Page<api.Message>>('/calls', call, query),
    },

    /** These go to Sequenzy. */
    subscribers: {
      add: subscriberCall('/subscribers'),
      tag: subscriberCall('/subscribers/tags'),
      event: subscriberCall('/subscribers/events'),
    },

    /** These need `ADMIN_KEY`. With no scope, they are about all mail. */
    delivery: {
      pause: (body: api.PauseScope & { reason?: string } = {}, call?: CallOptions) =>
        request<api.Pause>('POST', '/pause', { ...call, body }),
      resume: (body: api.PauseScope = {}, call?: CallOptions) =>
        request<{ resumed: boolean; standing: api.Pause[] }>('POST', '/resume', { ...call, body }),
      pauses: async (call?: CallOptions) => (await get<{ data: api.Pause[] }>('/pauses', call)).data,
    },

    /** The topics that readers have turned off. A caller's key reaches those of its own brands. */
    unsubscribes: {
      /** Only `ADMIN_KEY` may leave out `email`. */
      list: (query?: api.Paging & { email?: string; brand?: string }, call?: CallOptions) =>
        get<api.Page<api.Unsubscribe>>('/unsubscribes', call, query),
      add: (body: api.UnsubscribeKey, call?: CallOptions) =>
        request<api.Unsubscribe>('POST', '/unsubscribes', { ...call, body }),
      /** Turns a topic on again. With `*`, it removes all of the address's opt-outs in the brand. */
      remove: ({ email, topic, brand }: api.UnsubscribeKey, call?: CallOptions) =>
        request<void>('DELETE', `/unsubscribes/${segment(email)}`, { ...call, query: { topic, brand }, once: true }),
      /** Imports up to 1,000, and needs `ADMIN_KEY`. One that is there already keeps its record. */
      import: (unsubscribes: api.UnsubscribeImport[], call?: CallOptions) =>
        request<{ added: number; known: number }>('POST', '/unsubscribes/import', { ...call, body: { unsubscribes } }),
      /** Gives all of them as CSV, and needs `ADMIN_KEY`. */
      export: csvAt('/unsubscribes/export'),
    },

    /** What staff have changed, viewed and exported, newest first. It needs an admin's key. */
    audit: {
      list: (query?: api.AuditQuery, call?: CallOptions) => get<api.Page<api.AuditEntry>>('/audit', call, query),
    },

    /** These need `ADMIN_KEY`. Support's key may look up, add and remove one address. */
    suppressions: {
      /** Imports up to 1,000 addresses. One that is suppressed already keeps its record. */
      import: (suppressions: api.SuppressionImport[], call?: CallOptions) =>
        request<{ added: number; known: number }>('POST', '/suppressions/import', { ...call, body: { suppressions } }),
      /** Gives all of them as CSV. */
      export: csvAt('/suppressions/export'),
      list: (query?: api.Paging & { prefix?: string }, call?: CallOptions) =>
        get<api.Page<api.Suppression>>('/suppressions', call, query),
      add: (body: { email: string; reason?: string }, call?: CallOptions) =>
        request<api.Suppression>('POST', '/suppressions', { ...call, body }),
      remove: (email: string, call?: CallOptions) =>
        request<void>('DELETE', `/suppressions/${segment(email)}`, { ...call, once: true }),
    },
  }
}
