import type { Attachment } from '../../message/mail.ts'

const ADDRESS = /(\s(?:src|background)\s*=\s*(["']))((?:(?!\2)[^<>]){1,500})(?=\2)/gi

/** Points the addresses among `images` at inline attachments, and gives those. */
export function attachImages(
  html: string,
  images: Map<string, Attachment>,
): { html: string; attachments: Attachment[] } {
  const used = new Set<Attachment>()
  const linked = html.replace(ADDRESS, (whole, start: string, _quote, address: string) => {
    const image = images.get(address)
    if (image) used.add(image)
    return image ? `${start}cid:${image.contentId}` : whole
  })
  return { html: linked, attachments: [...used] }
}
