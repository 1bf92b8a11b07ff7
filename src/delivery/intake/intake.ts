// Takes mail in. Every API parses its input into sends and hands them to this file, which renders and stores them.
import { yieldIfLarge, yieldToEventLoop } from '../../base/environment.ts'
import { KB, LIMITS, MB } from '../../base/limits.ts'
import type { Mail } from '../../message/mail.ts'
import { Forbidden, TooLarge } from '../../message/refusals.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { SendRequest } from '../../message/request/send-request.ts'
import { StoreUnavailable } from '../../store/contract.ts'
import type { Draft } from '../record/repository.ts'
import { type ContentFinder, createContentFinder } from '../record/shared-content.ts'
import type { Reservation } from './budget.ts'
import type { Compose, Origin } from './compose.ts'
import {
  type Accepted,
  createDraftStore,
  type DraftStoreOptions,
  type Idempotency,
  type Rendered,
} from './store-drafts.ts'

/** A batch is rendered a slice at a time, so that other requests get their turn. A slice ends at either of these. */
const SLICE_BYTES = 2 * MB
const SLICE_MS = 60
/** A send needs several turns of the event loop, so a slice that took this long is followed by a pause of a third of its time. */
const SLOW_SLICE_MS = 100
/** Rendering costs time as well as memory, so a template's bytes count this many times against the budget. */
const RENDERED_WEIGHT = 4
/** About what a job's record takes, apart from its mail. */
const RECORD_BYTES = KB

/** One mail that a caller asks for. */
export interface Send extends Pick<Origin, 'warnings' | 'raw'>, Pick<Rendered, 'alsoWrite'> {
  /** A request that did not parse is kept as its error, because a repeat under a used key still gets its first answer. */
  request: SendRequest | InvalidInput
  idempotency?: Idempotency
}

/** The HTTP request or SMTP message that brings the sends. */
export interface Source {
  origin: Origin
  reservation: Reservation
}

/** Several sends, still in the form of their API. Each is parsed when its turn comes, so that few are in memory at once. */
export interface SendBatch<Item> {
  items: Item[]
  /** It may throw `InvalidInput`. */
  parse(item: Item, index: number): Send
}

export interface AtomicOptions {
  /** Put before the paths in an item's errors, with `#` standing for the item's index. */
  errorPath?: string
  /** Check the sends, and store nothing. */
  dryRun?: boolean
  /** The name of a tag that gives each mail the id of the first. It is for search, and goes to no provider. */
  firstIdTag?: string
}

export type Intake = ReturnType<typeof createIntake>

function sizeOf({ draft, sharedBytes = 0 }: Rendered): number {
  if (draft instanceof Error) return RECORD_BYTES
  const { html = '', text = '', raw = '', attachments, headers } = draft.payload as Mail
  const texts = [html, text, raw, ...attachments.map(({ content }) => content), ...Object.values(headers)]
  return texts.concat(draft.warnings ?? []).reduce((sum, { length }) => sum + length, RECORD_BYTES - sharedBytes)
}

const totalSize = (sends: Rendered[]) => sends.reduce((sum, rendered) => sum + sizeOf(rendered), 0)

const isTemplated = ({ draft }: Rendered) => 'template' in draft && draft.template !== undefined

const weightOf = (rendered: Rendered) => sizeOf(rendered) * (isTemplated(rendered) ? RENDERED_WEIGHT : 1)

/** Returns how much text a template made for the mail, which takes time even if other mails have the same text. */
function templatedBytes(rendered: Rendered): number {
  if (!isTemplated(rendered)) return 0
  const { html = '', text = '' } = (rendered.draft as Draft).payload as Mail
  return html.length + text.length
}

function withSharedContent(rendered: Rendered, findContent: ContentFinder): Rendered {
  const { draft } = rendered
  if (draft instanceof Error) return rendered
  const { payload, contents, savedChars } = findContent(draft.payload as Mail)
  return { ...rendered, draft: { ...draft, payload, contents }, sharedBytes: savedChars }
}

function withPath(error: Error, errorPath: string, index: number): Error {
  if (!(error instanceof InvalidInput)) return error
  const prefix = errorPath.replace('#', String(index))
  const errors = error.errors.map(({ path, message }) => ({ path: [prefix, path].filter(Boolean).join('.'), message }))
  return new InvalidInput(errors, error.code)
}

/** `atomicBytes` is the most that several mails may come to when they are stored in one transaction. */
export function createIntake(options: DraftStoreOptions & { compose: Compose; atomicBytes: number }) {
  const { store, compose, atomicBytes } = options
  const { storeDrafts, storeOne, isKeyUsed, reportRefusal } = createDraftStore(options)

  function render({ request, idempotency, warnings, raw }: Send, origin: Origin): Rendered {
    if (request instanceof InvalidInput) return { draft: request, idempotency }
    try {
      return { draft: compose(request, warnings || raw ? { ...origin, warnings, raw } : origin), idempotency }
    } catch (error) {
      if (error instanceof InvalidInput || error instanceof Forbidden) return { draft: error, idempotency }
      throw error
    }
  }

  /** Parses and renders the items from `start` on, until they fill a slice. */
  function renderSlice<Item>(
    { items, parse }: SendBatch<Item>,
    start: number,
    origin: Origin,
    findContent?: ContentFinder,
  ): Rendered[] {
    const slice: Rendered[] = []
    const endsAt = performance.now() + SLICE_MS
    for (let index = start, bytes = 0; index < items.length; index++) {
      let rendered: Rendered
      try {
        rendered = render(parse(items[index] as Item, index), origin)
      } catch (error) {
        if (!(error instanceof InvalidInput)) throw error
        rendered = { draft: error }
      }
      if (findContent) rendered = withSharedContent(rendered, findContent)
      slice.push(rendered)
      bytes += sizeOf(rendered)
      if (bytes > SLICE_BYTES || performance.now() > endsAt) break
    }
    return slice
  }

  /** Yields the batch in rendered slices, each of which it has counted against the budget with its `weight`. */
  async function* slicesOf<Item>(
    batch: SendBatch<Item>,
    { origin, reservation }: Source,
    { laterWaitMs, findContent }: { laterWaitMs?: number; findContent?: ContentFinder },
  ) {
    for (let start = 0, tookMs = 0; start < batch.items.length; ) {
      if (start) await yieldToEventLoop(tookMs > SLOW_SLICE_MS ? tookMs / 3 : 0)
      const wait = reservation.waitForRoom(start ? laterWaitMs : undefined)
      if (wait) await wait
      const startedAt = performance.now()
      const slice = renderSlice(batch, start, origin, findContent)
      tookMs = performance.now() - startedAt
      const weight = slice.reduce((sum, rendered) => sum + weightOf(rendered), 0)
      reservation.add(weight)
      await yieldIfLarge(totalSize(slice))
      yield { slice, weight }
      start += slice.length
    }
  }

  return {
    /** Stores a job that is no mail, such as a subscriber call, or throws why not. */
    acceptDraft: storeOne,

    /** Renders and stores one mail, or throws why not. */
    async acceptOne(send: Send, { origin, reservation }: Source): Promise<Accepted> {
      const wait = reservation.waitForRoom()
      if (wait) await wait
      const rendered = render(send, origin)
      reservation.add(weightOf(rendered))
      await yieldIfLarge(sizeOf(rendered))
      return storeOne(origin.caller, send.alsoWrite ? { ...rendered, alsoWrite: send.alsoWrite } : rendered)
    },

    /** Stores each send that it can, and answers for each in order. It rejects only if none has been stored. */
    async acceptEach<Item>(batch: SendBatch<Item>, source: Source): Promise<(Accepted | Error)[]> {
      const answers: (Accepted | Error)[] = []
      const refuseRest = (error: Error) => answers.concat(Array(batch.items.length - answers.length).fill(error))
      let storedBytes = 0
      try {
        // Once a part of the batch is stored, "try again" would be the wrong answer, so it waits as long as it must.
        for await (const { slice, weight } of slicesOf(batch, source, { laterWaitMs: Number.POSITIVE_INFINITY })) {
          for (const [index, answer] of (await storeDrafts(source.origin.caller, slice)).entries()) {
            answers.push(answer)
            if (!(answer instanceof Error || answer.replayed)) storedBytes += sizeOf(slice[index] as Rendered)
          }
          source.reservation.add(-weight)
          if (storedBytes <= LIMITS.batchRenderedBytes) continue
          const limit = `${LIMITS.batchRenderedBytes / MB} MB`
          return refuseRest(
            new TooLarge(`The mails before this one come to over ${limit}. Send the rest in another batch.`),
          )
        }
      } catch (error) {
        if (storedBytes && error instanceof StoreUnavailable) return refuseRest(error)
        throw error
      }
      return answers
    },

    /** Stores all of the sends in one transaction, or throws the first refusal and stores none. Shared content counts once. */
    async acceptAll<Item>(batch: SendBatch<Item>, source: Source, atomic: AtomicOptions = {}): Promise<Accepted[]> {
      const { errorPath = '', dryRun, firstIdTag } = atomic
      const { caller } = source.origin
      const sends: Rendered[] = []
      const refusal = (error: Error) =>
        withPath(
          error,
          errorPath,
          sends.findIndex(({ draft }) => draft === error),
        )
      const findContent = store.sharedContent && batch.items.length > 1 ? createContentFinder() : undefined
      let [bytes, templated] = [0, 0]
      for await (const { slice } of slicesOf(batch, source, { findContent })) {
        sends.push(...slice)
        const failed = slice.map(({ draft }) => draft).find((draft) => draft instanceof Error)
        // A repeat gets its first answer even if it would be refused today.
        if (failed && (dryRun || !(await isKeyUsed(caller, sends[0])))) {
          if (!dryRun) reportRefusal(caller, failed)
          throw refusal(failed)
        }
        bytes += totalSize(slice)
        if (bytes > atomicBytes && batch.items.length > 1) {
          const limit = `${Math.floor(atomicBytes / MB)} MB`
          throw new TooLarge(`Mails that are stored all or nothing may come to ${limit}. Send fewer at a time.`)
        }
        for (const rendered of slice) templated += templatedBytes(rendered)
        if (templated > LIMITS.batchRenderedBytes) {
          const limit = `${LIMITS.batchRenderedBytes / MB} MB`
          throw new TooLarge(`The templates of one request may render ${limit}. Send fewer mails at a time.`)
        }
      }
      if (dryRun) return []
      const drafts = sends.flatMap(({ draft }) => (draft instanceof Error ? [] : draft))
      if (firstIdTag) for (const draft of drafts) draft.tags = { ...draft.tags, [firstIdTag]: (drafts[0] as Draft).id }
      const answers = await storeDrafts(caller, sends, true)
      const refused = answers.find((answer) => answer instanceof Error)
      if (refused) throw refusal(refused)
      return answers as Accepted[]
    },
  }
}
