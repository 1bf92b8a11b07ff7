// Parses a message into MIME parts. This is mailparser's own reader without its last step, which folds a named text file
// into the body and cannot tell an alternative from an attachment.
import type { Transform } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { finished } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import mailsplit from '@zone-eu/mailsplit'
import libmime from 'libmime'
import { KB, MB, sizeInWords } from '../../base/limits.ts'
import { decodeFile, decodeText } from '../../base/text.ts'
import { invalid, overLimit } from '../translation.ts'

const MIME_LIMITS = { parts: 250, depth: 20, headerBytes: 256 * KB, allHeaderBytes: MB }
const PIECE_BYTES = 128 * KB

type Node = InstanceType<typeof mailsplit.MimeNode>

export interface Part {
  type: string
  parameters: Record<string, string>
  filename?: string
  isAttachment: boolean
  /** The headers in order, unfolded, with each byte as one character. */
  headers: [name: string, value: string][]
  children: Part[]
  /** The body, with its transfer encoding undone. */
  bytes: Buffer
}

export const headerOf = ({ headers }: Part, name: string): string | undefined =>
  headers.find(([given]) => given.toLowerCase() === name)?.[1]

export const partsIn = (part: Part): Part[] => [part, ...part.children.flatMap(partsIn)]

function toPart(node: Node): Part {
  const headers = (node.headers ? node.headers.getList() : []).flatMap(({ line }): Part['headers'] => {
    const colon = line.indexOf(':')
    if (colon < 1) return []
    const value = line.slice(colon + 1).replace(/\r?\n/g, '')
    return [[line.slice(0, colon).trim(), value.trim()]]
  })
  const type = /^[\w.+-]+\/[\w.+-]+$/.test(node.contentType || '') ? (node.contentType as string) : 'text/plain'
  const part = { type, filename: node.filename || undefined, isAttachment: node.disposition === 'attachment', headers }
  const { params } = libmime.parseHeaderValue(headers.find(([name]) => /^content-type$/i.test(name))?.[1] ?? '')
  return { ...part, parameters: params, children: [], bytes: Buffer.alloc(0) }
}

/** Runs bytes through a decoder a piece at a time, so that other requests get their turn. */
async function decodeInPieces(bytes: Buffer, decoder: Transform): Promise<Buffer> {
  const decoded = buffer(decoder)
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    decoder.write(bytes.subarray(at, at + PIECE_BYTES))
    await setImmediate()
  }
  decoder.end()
  return decoded
}

/** Returns the root part. Throws `InvalidInput` for a message that is empty or over `MIME_LIMITS`. */
export async function readMime(message: Buffer): Promise<Part> {
  const { parts, depth: maxDepth, headerBytes, allHeaderBytes } = MIME_LIMITS
  const splitter = new mailsplit.Splitter({ ignoreEmbedded: true, maxChildNodes: parts, maxHeadSize: headerBytes })
  const found = new Map<unknown, { part: Part; node: Node; depth: number; chunks: Buffer[] }>()
  let headerChars = 0
  let refusal: string | undefined

  splitter.on('data', (chunk) => {
    if (refusal) return
    if (chunk.type !== 'node') {
      const { part, chunks } = found.get(chunk.node) ?? {}
      // What stands in a multipart before its first boundary is its body only if no boundary comes.
      if (chunk.type === 'body' || (part && !part.children.length)) chunks?.push(chunk.value)
      return
    }
    const parent = found.get(chunk.parentNode)
    const entry = { part: toPart(chunk as Node), node: chunk as Node, depth: (parent?.depth ?? 0) + 1, chunks: [] }
    found.set(chunk, entry)
    parent?.part.children.push(entry.part)
    for (const [name, value] of entry.part.headers) headerChars += name.length + value.length
    if (entry.depth > maxDepth) refusal = `MIME parts are nested more than ${maxDepth} deep`
    if (headerChars > allHeaderBytes)
      refusal = `The headers of all MIME parts come to over ${sizeInWords(allHeaderBytes)}`
    // A splitter that is destroyed still parses the rest of its chunk. One that is over this limit stops at once.
    if (refusal) Object.assign(splitter, { maxChildNodes: 0 })
  })
  await finished(splitter.end(message) as unknown as Transform).catch(() => {
    refusal ??= `The message has over ${parts} MIME parts, or a header of over ${sizeInWords(headerBytes)}`
  })
  if (refusal) throw overLimit('', refusal)

  for (const { part, node, chunks } of found.values()) {
    if (part.children.length) continue
    const encoded = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)
    const isEncoded = /^(base64|quoted-printable)$/.test(node.encoding || '')
    part.bytes = isEncoded ? await decodeInPieces(encoded, node.getDecoder() as Transform) : encoded
    if (part.type.startsWith('multipart/')) part.type = 'text/plain'
  }
  const [root] = found.values()
  if (!root) throw invalid('', 'The message is empty')
  return root.part
}

/** Decodes text. `isDoubtful` is true when the charset was missing, unknown or wrong for some bytes. */
export async function decodeBytes(bytes: Buffer, charset = ''): Promise<{ text: string; isDoubtful: boolean }> {
  const isPlain = /^(|(us-)?ascii|utf-?8)$/i.test(charset)
  const valid = isPlain ? decodeText(bytes) : undefined
  if (valid !== undefined) return { text: valid, isDoubtful: false }
  const decoder = libmime.createDecodeStream(charset.slice(0, 100))
  if (/^(|(us-)?ascii)$/i.test(charset) || !decoder.supported) return { text: decodeFile(bytes), isDoubtful: true }
  const text = new TextDecoder().decode(await decodeInPieces(bytes, decoder))
  return { text, isDoubtful: text.includes('\uFFFD') }
}
