import { type Clock, yieldIfLarge } from '../../base/environment.ts'
import { addressKey } from '../../message/address.ts'
import { attemptsMade, type Job } from '../../message/job.ts'
import { laneOf } from '../../message/lane.ts'
import type { Mail } from '../../message/mail.ts'
import { type MessageView, toView } from '../../message/view.ts'
import { type Change, type ChangeResult, type NewJob, type Store, StoreUnavailable } from '../../store/contract.ts'
import { type CallbackRules, callbacksFor, type ReportedChange } from './callbacks.ts'
import type { Cipher } from './cipher.ts'
import type { Draft } from './draft.ts'
import { decodePayload, encodePayload, htmlOf } from './payload.ts'
import { extractShared, restoreShared } from './shared-content.ts'
import { createStencils } from './stencil.ts'
import type { UnsubscribeLinks } from './unsubscribe-links.ts'

export type { Draft }

export type Opened<T> = { ok: true; payload: T } | { ok: false; reason: string }

/** Everything that writes or opens a job goes through here, so encryption, unsubscribe links and callbacks cannot be forgotten. */
export interface Repository {
  /** Turns a draft into a job and its body, which is encrypted if a key is set. */
  seal(draft: Draft): Promise<NewJob>
  /** Commits the changes, each together with the callbacks that it causes. */
  save(changes: ReportedChange[]): Promise<ChangeResult[]>
  /** Reads and decrypts the jobs' payloads. It returns one result for each job, in order. */
  open<T>(jobs: Job[]): Promise<Opened<T>[]>
  view(job: Job): Promise<MessageView>
  /** Calls `listener` with each change that this process commits. */
  listen(listener: (change: Change) => void): void
}

/** Returns the fields that every log line about a job carries. */
export const logFields = (job: Job, attempt = attemptsMade(job)) => ({
  id: job.id,
  requestId: job.requestId,
  traceId: job.trace?.slice(3, 35),
  caller: job.caller,
  attempt,
})

export function createRepository(options: {
  store: Store
  cipher: Cipher
  clock: Clock
  links: UnsubscribeLinks
  /** Gives `undefined` while there is no receiver. */
  callbacks(): CallbackRules | undefined
}): Repository {
  const { store, cipher, clock } = options
  const listeners: ((change: Change) => void)[] = []

  const stencils = createStencils(store, cipher)

  function withOwnLink({ id, caller, to, brand, locale, payload }: Draft, topic: string): Promise<Mail> {
    const subscription = { email: addressKey(to[0] as string), topic, brand, locale, messageId: id, caller }
    return options.links.addToken(payload as Mail, subscription)
  }

  async function seal(draft: Draft): Promise<NewJob> {
    const { id, kind, createdAt, sendAt } = draft
    const payload = draft.topic && kind === 'mail' ? await withOwnLink(draft, draft.topic) : draft.payload
    const { keyId } = cipher
    const extracted = draft.contents && (await extractShared(payload as Mail, draft.contents, cipher))
    const own = extracted?.payload ?? payload
    const html = htmlOf(own)
    const stencil = html && draft.fixedText ? await stencils.of(draft.fixedText, html) : undefined
    const text = encodePayload(own, stencil)
    const ownSize = text.length + (stencil && html ? html.length : 0)
    // The size is what sending the mail takes in memory, so it includes the shared content.
    const size = ownSize + (extracted?.chars ?? 0)
    await yieldIfLarge(ownSize)
    const body = keyId ? await cipher.seal(id, text) : text
    const job: Job = {
      id,
      kind,
      version: 1,
      status: 'queued',
      caller: draft.caller,
      requestId: draft.requestId,
      createdAt,
      updatedAt: createdAt,
      priority: draft.priority,
      sendAt,
      expiresAt: draft.expiresAt,
      from: draft.from,
      to: draft.to,
      cc: draft.cc,
      bcc: draft.bcc,
      replyTo: draft.replyTo,
      subject: keyId && draft.subject ? await cipher.sealLine(id, draft.subject) : draft.subject,
      template: draft.template,
      topic: draft.topic,
      brand: draft.brand,
      resendOf: draft.resendOf,
      locale: draft.locale,
      tags: draft.tags,
      size,
      keyId,
      shared: extracted?.shared.map(({ id }) => id),
      lane: laneOf(draft),
      dueAt: Math.max(createdAt, sendAt ?? 0),
      solo: draft.solo,
      trace: draft.trace,
      via: draft.via,
      providers: draft.providers,
      round: 0,
      tries: 0,
      warnings: draft.warnings,
      attempts: [],
      events: [],
    }
    return { job, body, stencil: stencil?.stored, shared: extracted?.shared }
  }

  /** Reads and decrypts the content that these jobs share, each once. What cannot be decrypted is left out. */
  async function readShared(jobs: Job[]): Promise<Map<string, string>> {
    const keyIds = new Map(jobs.flatMap(({ shared = [], keyId }) => shared.map((id) => [id, keyId] as const)))
    const stored = keyIds.size ? await store.sharedContent?.([...keyIds.keys()]) : undefined
    const texts = new Map<string, string>()
    for (const [id, bytes] of stored ?? []) {
      const text = await cipher.open({ id, keyId: keyIds.get(id) }, bytes).catch(() => undefined)
      if (text !== undefined) texts.set(id, text)
      await yieldIfLarge(bytes.length)
    }
    return texts
  }

  async function read<T>(job: Job, bytes: Uint8Array | undefined, shared: Map<string, string>): Promise<Opened<T>> {
    if (!bytes) return { ok: false, reason: 'its content is no longer stored' }
    try {
      const payload = await decodePayload(await cipher.open(job, bytes), (id) => stencils.pieces(id, job.keyId))
      await yieldIfLarge(bytes.length)
      return { ok: true, payload: (job.shared ? restoreShared(payload as Mail, shared) : payload) as T }
    } catch (error) {
      if (error instanceof StoreUnavailable) throw error
      // A JSON error would quote the body.
      return { ok: false, reason: error instanceof SyntaxError ? 'its content is damaged' : (error as Error).message }
    }
  }

  const view = async (job: Job) =>
    toView(job, job.subject === undefined ? null : await cipher.openLine(job, job.subject).catch(() => null))

  async function withCallbacks(change: ReportedChange, rules: CallbackRules): Promise<Change> {
    const drafts = await callbacksFor(change, rules, view, clock.now())
    return drafts.length
      ? { ...change, insert: [...(change.insert ?? []), ...(await Promise.all(drafts.map(seal)))] }
      : change
  }

  return {
    seal,
    view,
    listen: (listener) => void listeners.push(listener),

    async save(given) {
      const rules = options.callbacks()
      const changes = rules ? await Promise.all(given.map((change) => withCallbacks(change, rules))) : given
      const results = await store.commit(changes)
      for (const [index, change] of changes.entries()) {
        if (results[index]?.ok) for (const listener of listeners) listener(change)
      }
      return results
    },

    async open<T>(jobs: Job[]) {
      const [bodies, shared] = await Promise.all([store.bodies(jobs.map(({ id }) => id)), readShared(jobs)])
      return Promise.all(jobs.map((job) => read<T>(job, bodies.get(job.id), shared)))
    },
  }
}

/** Returns a change that updates each job to what `step` returns for it. */
export const updating = (jobs: Job[], step: (job: Job, index: number) => Job): Change => ({
  update: jobs.map((before, index) => ({ before, after: step(before, index) })),
})
