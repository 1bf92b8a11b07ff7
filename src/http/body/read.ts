import type { Context } from 'hono'
import { KB, LIMITS, MB } from '../../base/limits.ts'
import { Busy } from '../../message/refusals.ts'
import { Problem } from '../problem.ts'
import { createUploads, type Upload } from './uploads.ts'

/** A body up to this size is no more than the socket's own buffer, and is not counted. */
const SMALL_BYTES = 64 * KB
/** For so long, the rest of a refused body is read and thrown away: many clients hear no answer before they have sent it. */
const DISCARD_MS = 4000
/** More large bodies than this would not be through in that time, and each would hold its connection's buffers meanwhile. */
const MOST_DISCARDING = 48

const incomplete = () =>
  new Problem(400, 'incomplete_body', 'The request ended before its body did, or its gzip is damaged.')

/** Where a body's bytes come from. */
export interface BodyReader {
  read(): Promise<{ done?: false; value: Uint8Array } | { done: true }>
  releaseLock(): void
}

type Use<T> = (open: () => Uint8Array<ArrayBuffer>, size: number) => T
type Options = { holder: string; limit?: number }

export interface Bodies {
  /**
   * Reads the body and hands it to `use`, through `open`, which gives it once. It counts against `holder`'s memory until
   * `use` has finished. One over `limit` is refused as soon as that is known. With `inflates`, gzip is undone, and
   * counts as what it becomes.
   */
  with<T>(c: Context, options: Options & { inflates?: boolean }, use: Use<T>): Promise<Awaited<T>>
  /** The same for a body that is no HTTP request's. */
  from<T>(reader: BodyReader, options: Options, use: Use<T>): Promise<Awaited<T>>
}

function checkSize(size: number, limit: number) {
  if (size <= limit || Number.isNaN(size)) return
  throw new Problem(
    413,
    'too_large',
    `The request is larger than ${limit >= MB ? `${limit / MB} MB` : `${limit / KB} KB`}.`,
  )
}

/** How many bodies are being thrown away. They share about 250 MB a second, which leaves the process time for others. */
let discarding = 0

async function discard(reader: BodyReader) {
  if (discarding >= MOST_DISCARDING) return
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

function join(chunks: Uint8Array[], size: number) {
  const whole = new Uint8Array(size)
  let end = 0
  for (const chunk of chunks.splice(0)) {
    whole.set(chunk, end)
    end += chunk.length
  }
  return whole
}

export function createBodies(memory: { requestBytes?: number; limit: number; own: number }): Bodies {
  const { requestBytes = LIMITS.requestBytes } = memory
  const openUpload = createUploads(memory)

  async function stream(reader: BodyReader, upload: Upload, dropped: Promise<never>, limit: number) {
    const chunks: Uint8Array[] = []
    let size = 0
    let refused = false
    async function read() {
      for (let next = await reader.read(); !next.done && !refused; next = await reader.read()) {
        size += next.value.length
        checkSize(size, limit)
        chunks.push(next.value)
        await upload.grow(next.value.length)
      }
    }
    try {
      await Promise.race([read(), dropped])
      upload.arrived()
      return { chunks, size }
    } catch (error) {
      refused = true
      chunks.length = 0
      if (!(error instanceof Busy)) throw error instanceof Problem ? error : incomplete()
      await discard(reader)
      throw error
    } finally {
      // Cancelling the stream would cut the connection before the answer is out.
      reader.releaseLock()
    }
  }

  async function from<T>(
    reader: BodyReader,
    { holder, limit = requestBytes }: Options,
    use: Use<T>,
  ): Promise<Awaited<T>> {
    let drop: (reason: Busy) => void = () => {}
    const dropped = new Promise<never>((_, reject) => {
      drop = reject
    })
    const upload = openUpload(holder, (reason) => drop(reason))
    try {
      const { chunks, size } = await stream(reader, upload, dropped, limit)
      return await use(() => join(chunks, size), size)
    } finally {
      upload.end()
    }
  }

  return {
    from,
    async with(c, options, use): Promise<Awaited<ReturnType<typeof use>>> {
      const length = Number(c.req.header('content-length'))
      checkSize(length, options.limit ?? requestBytes)
      const isPacked = options.inflates && /^(x-)?gzip$/i.test(c.req.header('content-encoding') ?? '')
      const body = length <= SMALL_BYTES && !isPacked ? undefined : c.req.raw.body
      if (body)
        return from(
          (isPacked ? body.pipeThrough(new DecompressionStream('gzip'), { preventCancel: true }) : body).getReader(),
          options,
          use,
        )
      const buffer = await c.req.raw.arrayBuffer().catch(() => Promise.reject(incomplete()))
      return await use(() => new Uint8Array(buffer), buffer.byteLength)
    },
  }
}
