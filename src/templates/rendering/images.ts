// This module turns the addresses of the folder's images into inline attachments.
import type { Attachment } from '../../message/mail.ts'
import { toAttachment } from '../../message/request/attachment.ts'
import type { Rendered } from '../contract.ts'
import { BEFORE_IMAGE_ADDRESS, escapeRegExp } from '../files.ts'
import { escapeHtml } from '../finishing/slots.ts'

/** Makes an attachment of each image. Both the argument and the result are keyed by path. */
export const attachmentsOf = (images: Record<string, string>): Map<string, Attachment> =>
  new Map(
    Object.entries(images).map(([path, content], index) => {
      const filename = path.split('/').at(-1) ?? path
      const contentId = `${index + 1}-${filename.replace(/[^\w.-]/g, '_').slice(-60)}`
      return [path, toAttachment({ filename, content, contentId }).attachment]
    }),
  )

const patternOf = (addresses: string[]) =>
  new RegExp(
    `(${BEFORE_IMAGE_ADDRESS.source})(${addresses.map(escapeRegExp).join('|')})(?=["')>\\s]|&quot;|&#39;)`,
    'gi',
  )

/** Returns a function that points each address among `images` at an inline attachment, and lists those it used. */
export function createImageAttacher(images: Map<string, Attachment>) {
  const pattern = patternOf([...images.keys()])
  return (html: string): Pick<Rendered, 'html' | 'attachments'> => {
    const used = new Set<Attachment>()
    const linked = html.replace(pattern, (whole, start: string, address: string) => {
      const image = images.get(address)
      if (image) used.add(image)
      return image ? `${start}cid:${image.contentId}` : whole
    })
    return { html: linked, attachments: [...used] }
  }
}

const IMG_TAG = /<img\b(?:"[^"]*"|'[^']*'|[^'">])*>/gi

/** Returns a function that shows a brand's logo, or else its name, where the HTML has one of the `addresses`. */
export function createLogoSwapper(addresses: string[], { name, logoUrl }: { name: string; logoUrl?: string }) {
  const pattern = patternOf(addresses)
  const swap = (html: string) => html.replace(pattern, (_, start: string) => start + escapeHtml(logoUrl ?? ''))
  if (logoUrl) return swap
  return (html: string) => swap(html.replace(IMG_TAG, (tag) => (tag.search(pattern) < 0 ? tag : escapeHtml(name))))
}
