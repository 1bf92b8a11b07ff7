// Parses a message into MIME parts. This is mailparser's own reader without its last step, which folds a named text file
// into the body and cannot tell an alternative from an attachment.
import type { Transform } from 'node:stream'
import { buffer, text } from 'node:stream/consumers'
import { finished } from 'node:stream/promises'
import mailsplit from '@zone-eu/mailsplit'
import libmime from 'libmime'
import { KB } from '../../base/limits.ts'
import { decodeFile, decodeText } from '../../base/text.ts'
import { invalid } from '../translation.ts'

const MIME_LIMITS = { parts: 250, depth: 20, headerBytes: 256 * KB }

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

/** Returns the root part. Throws `InvalidInput` for a message that is over `MIME_LIMITS`. */
export async function readMime(message: Buffer): Promise<Part> {
  const splitter = new mailsplit.Splitter({
    ignoreEmbedded: true,
    maxChildNodes: MIME_LIMITS.parts,
    maxHeadSize: MIME_LIMITS.headerBytes,
  })
  const found = new Map<unknown, { part: Part; node: Node; depth: number; chunks: Buffer[] }>()
  await new Promise((resolve, reject) => {
    splitter.on('data', (chunk) => {
      if (chunk.type !== 'node') {
        const { part, chunks } = found.get(chunk.node) ?? {}
        // What stands in a multipart before its first boundary is its body only if no boundary comes.
        if (chunk.type === 'body' || (part && !part.children.length)) chunks?.push(chunk.value)
        return
      }
      const parent = found.get(chunk.parentNode)
      const entry = { part: toPart(chunk as Node), node: chunk as Node, depth: (parent?.depth ?? 0) + 1, chunks: [] }
      if (entry.depth > MIME_LIMITS.depth)
        return reject(invalid('', `MIME parts are nested more than ${MIME_LIMITS.depth} deep`))
      found.set(chunk, entry)
      parent?.part.children.push(entry.part)
    })
    const tooLarge = `The message has over ${MIME_LIMITS.parts} MIME parts, or a header of over ${MIME_LIMITS.headerBytes / KB} KB`
    finished(splitter as unknown as Transform).then(resolve, () => reject(invalid('', tooLarge)))
    splitter.end(message)
  })
  for (const { part, node, chunks } of found.values()) {
    if (part.children.length) continue
    const encoded = Buffer.concat(chunks.splice(0))
    part.bytes = /^(base64|quoted-printable)$/.test(node.encoding || '')
      ? await buffer(node.getDecoder().end(encoded))
      : encoded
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
  const decoder = libmime.createDecodeStream(charset)
  if (/^(|(us-)?ascii)$/i.test(charset) || !decoder.supported) return { text: decodeFile(bytes), isDoubtful: true }
  const decoded = await text(decoder.end(bytes))
  return { text: decoded, isDoubtful: decoded.includes('\uFFFD') }
}
