// Splits a returned message into its MIME parts, and reads blocks of `Name: value` fields.
import type { Transform } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { finished } from 'node:stream/promises'
import mailsplit from '@zone-eu/mailsplit'
import { KB, MB } from '../../../base/limits.ts'

/** A report stands before the mail that it returns, so what lies beyond these limits is ignored. */
export const REPORT_LIMITS = { bytes: 2 * MB, parts: 100, headerBytes: 256 * KB, recipients: 1000 }

type MimeNode = InstanceType<typeof mailsplit.MimeNode>

export interface Part {
  type: string
  /** Decodes the part's body. */
  text(): Promise<string>
}

export type Field = [lowerCaseName: string, value: string]

/** Lists the parts in order. An enclosed message is one part, so a report inside it is not mistaken for this one. */
export async function splitParts(message: Buffer): Promise<Part[]> {
  const limits = { maxChildNodes: REPORT_LIMITS.parts, maxHeadSize: REPORT_LIMITS.headerBytes }
  const splitter = new mailsplit.Splitter({ ignoreEmbedded: true, ...limits })
  const bodies = new Map<unknown, Buffer[]>()
  splitter.on('data', (chunk) => {
    if (chunk.type === 'node') bodies.set(chunk, [])
    else if (chunk.type === 'body') bodies.get(chunk.node)?.push(chunk.value)
  })
  splitter.end(message)
  // The splitter fails at a limit. The parts that came before it are still good.
  await finished(splitter as unknown as Transform).catch(() => {})
  return [...(bodies as Map<MimeNode, Buffer[]>)].map(([node, chunks]) => ({
    type: node.contentType || '',
    text: async () => String(await buffer(node.getDecoder().end(Buffer.concat(chunks)))),
  }))
}

/** Yields each run of fields that blank lines separate. Folded values are joined, and other lines are skipped. */
export function* fieldBlocks(text: string): Generator<Field[], undefined> {
  let block: Field[] = []
  for (const line of text.split('\n')) {
    const last = block.at(-1)
    const name = /^([!-9;-~]+)[ \t]*:/.exec(line)
    if (name?.[1]) block.push([name[1].toLowerCase(), line.slice(name[0].length).trim()])
    else if (line.trim()) {
      if (last && /^[ \t]/.test(line)) last[1] += `${last[1] && ' '}${line.trim()}`
    } else if (last) {
      yield block
      block = []
    }
  }
  if (block.length) yield block
}

export const headersOf = (message: string) =>
  fieldBlocks(message.slice(0, REPORT_LIMITS.headerBytes)).next().value ?? []

export const valuesOf = (fields: Field[], name: string) => fields.flatMap(([key, value]) => (key === name ? value : []))
