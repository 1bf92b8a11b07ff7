import type { Context } from 'hono'
import { KB, LIMITS, MB } from '../../message/limits.ts'
import { Busy } from '../../message/refusals.ts'
import { Problem } from '../problem.ts'
import { createUploads, type Upload } from './uploads.ts'

/** A body up to this size is no more than the socket's own buffer, and is not counted. */
const SMALL_BYTES = 64 * KB
/** For so long, the rest of a refused body is read and thrown away: many clients hear no answer before they have sent it. */
const DISCARD_MS = 4000

const incomplete = () => new Problem(400, 'incomplete_body', 'The request ended before its body did.')

export interface Bodies {
  /**
   * Reads the body and hands it to `use`, through `open`, which gives it once. It counts against `holder`'s memory until
   * `use` has finished. One over `limit` is refused as soon as that is known.
   */
  with<T>(
    c: Context,
    options: { holder: string; limit?: number },
    use: (open: () => Uint8Array<ArrayBuffer>, size: number) => T,
  ): Promise<Awaited<T>>
}

/** How many bodies are being thrown away. They share about 250 MB a second, which leaves the process time for others. */
let discarding = 0

async function discard(reader: ReadableStreamDefaultReader<Uint8Array>) {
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

  async function stream(
    body: ReadableStream<Uint8Array>,
    upload: Upload,
    dropped: Promise<never>,
    check: (size: number) => void,
  ) {
    const reader = body.getReader()
    const chunks: Uint8Array[] = []
    let size = 0
    let refused = false
    async function read() {
      for (let next = await reader.read(); !next.done && !refused; next = await reader.read()) {
        size += next.value.length
        check(size)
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

  return {
    async with(c, { holder, limit = requestBytes }, use): Promise<Awaited<ReturnType<typeof use>>> {
      function check(size: number) {
        if (size > limit)
          throw new Problem(
            413,
            'too_large',
            `The request is larger than ${limit >= MB ? `${limit / MB} MB` : `${limit / KB} KB`}.`,
          )
      }
      const length = Number(c.req.header('content-length'))
      check(length)
      if (length <= SMALL_BYTES) {
        const buffer = await c.req.raw.arrayBuffer().catch(() => Promise.reject(incomplete()))
        return await use(() => new Uint8Array(buffer), buffer.byteLength)
      }

      const { body } = c.req.raw
      let drop: (reason: Busy) => void = () => {}
      const dropped = new Promise<never>((_, reject) => {
        drop = reject
      })
      const upload = openUpload(holder, (reason) => drop(reason))
      try {
        const { chunks, size } = body ? await stream(body, upload, dropped, check) : { chunks: [], size: 0 }
        return await use(() => join(chunks, size), size)
      } finally {
        upload.end()
      }
    },
  }
}
