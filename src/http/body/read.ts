// Reads a request's body under the memory budget.
import type { Context } from 'hono'
import { KB, MB, sizeInWords } from '../../base/limits.ts'
import { joinBytes } from '../../base/text.ts'
import type { Budget, Reservation } from '../../delivery/intake/budget.ts'
import { Busy, TooLarge } from '../../message/refusals.ts'
import { Problem } from '../problem.ts'

/** A body up to this size is in the socket's buffer anyway, so it is read at once. */
const SMALL_BYTES = 64 * KB
/** The rest of a refused body is read and thrown away for this long, since many clients hear no answer while they send. */
const DISCARD_MS = 4000
/** More large bodies than this would not be through in that time, and each would hold its connection's buffers meanwhile. */
const MAX_DISCARDING = 48

/** A chunk takes some 200 bytes however little it holds, so each run of this many is joined into one. */
const CHUNKS_TO_JOIN = 1000

/** Where a body's bytes come from: a web stream's reader, or an SMTP connection. */
export interface BodyReader {
  read(): Promise<{ done?: false; value: Uint8Array } | { done: true }>
  releaseLock(): void
}

type Bytes = Uint8Array<ArrayBuffer>

const incomplete = () =>
  new Problem(400, 'incomplete_body', 'The request ended before its body did, or its gzip is damaged.')

function checkSize(size: number, limit: number) {
  if (size > limit) throw new TooLarge(`The request is larger than ${sizeInWords(limit)}.`)
}

/** How many bodies are being thrown away. They share about 250 MB a second, which leaves the process time for others. */
let discarding = 0

async function discard(reader: BodyReader) {
  if (discarding >= MAX_DISCARDING) return
  let timer: ReturnType<typeof setTimeout> | undefined
  const late = new Promise((resolve) => {
    timer = setTimeout(resolve, DISCARD_MS)
  })
  async function read() {
    for (let bytes = 0, next = await reader.read(); !next.done; next = await reader.read()) {
      bytes += next.value.length
      if (bytes < MB / 2) continue
      bytes = 0
      await new Promise((resolve) => setTimeout(resolve, 2 * discarding))
    }
  }
  discarding++
  await Promise.race([read().catch(() => {}), late])
  discarding--
  clearTimeout(timer)
}

/** Reads a stream to its end. Its bytes count as they arrive, so announcing a large body holds no memory. */
export async function readStream(reader: BodyReader, reservation: Reservation, limit: number): Promise<Bytes> {
  const chunks: Uint8Array[] = []
  let [size, count] = [0, 0]
  let refused = false
  async function read() {
    for (let next = await reader.read(); !next.done && !refused; next = await reader.read()) {
      size += next.value.length
      checkSize(size, limit)
      chunks.push(next.value)
      if (++count % CHUNKS_TO_JOIN === 0) chunks.push(joinBytes(chunks.splice(-CHUNKS_TO_JOIN)))
      reservation.add(next.value.length)
      await reservation.waitForRoom()
    }
  }
  try {
    await Promise.race([new Promise((_, evict) => reservation.startUpload(evict)), read()])
    reservation.endUpload()
    return joinBytes(chunks.splice(0))
  } catch (error) {
    refused = true
    chunks.length = 0
    reservation.release()
    if (error instanceof Busy) await discard(reader)
    throw error instanceof Busy || error instanceof TooLarge ? error : incomplete()
  } finally {
    // Cancelling the stream would cut the connection before the answer is out.
    reader.releaseLock()
  }
}

/** Reads an HTTP body of at most `limit` bytes. With `gunzip`, gzip is undone, and counts as what it becomes. */
export async function readBody(c: Context, reservation: Reservation, limit: number, gunzip = false): Promise<Bytes> {
  const length = Number(c.req.header('content-length'))
  checkSize(length, limit)
  const isGzip = gunzip && /^(x-)?gzip$/i.test(c.req.header('content-encoding') ?? '')
  const body = length <= SMALL_BYTES && !isGzip ? undefined : c.req.raw.body
  if (body) {
    const stream = isGzip ? body.pipeThrough(new DecompressionStream('gzip'), { preventCancel: true }) : body
    return readStream(stream.getReader(), reservation, limit)
  }
  const buffer = await c.req.raw.arrayBuffer().catch(() => Promise.reject(incomplete()))
  const bytes = new Uint8Array(buffer)
  reservation.add(bytes.length)
  return bytes
}

/** Reads a stranger's body, such as a webhook or a form, which counts against `owner` until `use` has finished. */
export async function withBody<T>(
  c: Context,
  { budget, owner, limit }: { budget: Budget; owner: string; limit: number },
  use: (body: Bytes) => T,
): Promise<Awaited<T>> {
  const reservation = budget.reserve(owner)
  try {
    return await use(await readBody(c, reservation, limit))
  } finally {
    reservation.release()
  }
}
