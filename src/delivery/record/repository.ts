import { type Clock, yieldIfLarge } from '../../base/environment.ts'
import { type Kind, newId } from '../../message/id.ts'
import { attemptsMade, isWaiting, type Job, type Status, type Summary } from '../../message/job.ts'
import { laneOf } from '../../message/lane.ts'
import type { Mail, Priority } from '../../message/mail.ts'
import { iso, type MessageView, toView } from '../../message/view.ts'
import {
  type Change,
  type ChangeResult,
  type NewJob,
  type Store,
  StoreUnavailable,
  type Update,
} from '../../store/contract.ts'
import type { Cipher } from './cipher.ts'
import { decodePayload, encodePayload, htmlOf } from './payload.ts'
import { type Contents, extractShared, restoreShared } from './shared-content.ts'
import { createStencils } from './stencil.ts'

/** A job before it is stored. */
export interface Draft
  extends Summary,
    Pick<Job, 'sendAt' | 'expiresAt' | 'warnings' | 'solo' | 'trace' | 'via' | 'providers' | 'resendOf' | 'locale'> {
  id: string
  kind: Kind
  caller: string
  requestId: string
  createdAt: number
  priority: Priority
  /** What is delivered: the mail, or the body of a callback. It must be serialisable as JSON. */
  payload: object
  /** Text that the payload's `html` shares with other mail, and that holds no one's data. */
  fixedText?: string[]
  /** The mail's long texts, which other mails of its request may have too. */
  contents?: Contents
}

/** The body of a status callback. */
export interface Callback {
  type: `message.${Status}`
  timestamp: string
  data: MessageView
}

export type Opened<T> = { ok: true; payload: T } | { ok: false; reason: string }

/** Everything that writes or opens a job goes through here, so encryption and callbacks cannot be forgotten. */
export interface Repository {
  /** Turns a draft into a job and its body, which is encrypted if a key is set. */
  seal(draft: Draft): Promise<NewJob>
  /** Commits the changes, each together with the status callbacks that it causes. */
  save(changes: Change[]): Promise<ChangeResult[]>
  /** Reads and decrypts the jobs' payloads. It returns one result for each job, in order. */
  open<T>(jobs: Job[]): Promise<Opened<T>[]>
  view(job: Job): Promise<MessageView>
  /** Calls `listener` with each change that this process commits. */
  listen(listener: (change: Change) => void): void
}

const REPORTED = new Set<Status>(['sent', 'failed', 'delivered', 'bounced', 'complained'])

/** Returns the fields that every log line about a job carries. */
export const logFields = (job: Job, attempt = attemptsMade(job)) => ({
  id: job.id,
  requestId: job.requestId,
  traceId: job.trace?.slice(3, 35),
  caller: job.caller,
  attempt,
})

function reportedStatuses({ before, after }: Update): Status[] {
  if (after.kind !== 'mail' || after.status === before.status || !REPORTED.has(after.status)) return []
  // A delivery event can be the first news that a mail went out.
  const skipped = isWaiting(before.status) && after.status !== 'sent' && after.status !== 'failed'
  return skipped ? ['sent', after.status] : [after.status]
}

export function createRepository(options: {
  store: Store
  cipher: Cipher
  clock: Clock
  callbacks: boolean
}): Repository {
  const { store, cipher, clock } = options
  const listeners: ((change: Change) => void)[] = []

  const stencils = createStencils(store, cipher)

  async function seal(draft: Draft): Promise<NewJob> {
    const { id, kind, createdAt, sendAt, payload } = draft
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

  async function callback(job: Job, status: Status): Promise<NewJob> {
    const now = clock.now()
    const payload: Callback = { type: `message.${status}`, timestamp: iso(now), data: await view(job) }
    // The recipients are listed so that erasing a person finds their callbacks too.
    const { caller, requestId, trace, to, cc, bcc, replyTo } = job
    const summary = { to, cc, bcc, replyTo, tags: { message: job.id, type: payload.type } }
    return seal({
      id: newId('callback', now),
      kind: 'callback',
      createdAt: now,
      priority: 'normal',
      caller,
      requestId,
      trace,
      payload,
      ...summary,
    })
  }

  async function withCallbacks(change: Change): Promise<Change> {
    const due = (change.update ?? []).flatMap((update) =>
      reportedStatuses(update).map((status) => callback(update.after, status)),
    )
    return due.length ? { ...change, insert: [...(change.insert ?? []), ...(await Promise.all(due))] } : change
  }

  return {
    seal,
    view,
    listen: (listener) => void listeners.push(listener),

    async save(given) {
      const changes = options.callbacks ? await Promise.all(given.map(withCallbacks)) : given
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
