import { MB } from './limits.ts'

/** The text of `JSON.stringify`, in pieces. Base64 needs no escaping, so a large attachment is a piece, and is not copied. */
export function jsonPieces(value: { attachments?: { content: string }[] }): string[] {
  const large = value.attachments?.filter(({ content }) => content.length > MB / 4)
  if (!large?.length) return [JSON.stringify(value)]
  const mark = crypto.randomUUID()
  const attachments = value.attachments?.map((file) => (large.includes(file) ? { ...file, content: mark } : file))
  return JSON.stringify({ ...value, attachments })
    .split(mark)
    .flatMap((text, index) => [text, large[index]?.content ?? ''])
}
