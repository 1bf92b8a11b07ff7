import { html } from 'hono/html'
import { MB } from '../base/limits.ts'
import type { Attachment } from '../message/mail.ts'
import type { Rendered } from '../templates/contract.ts'
import { type Html, switcher } from './parts.ts'
import type { Fields } from './request.ts'

const DOCTYPE = /^\s*(?:<!doctype[^>]*>)?/i
const IMAGE_TYPE = /^image\/[\w.+-]+$/

/** Makes links open in a new tab, since the frame may not navigate away from the mail. A doctype must stay first. */
export const withOuterLinks = (mail: string) => mail.replace(DOCTYPE, '$&<base target="_blank">')

/** Forces the mail's colour-scheme queries to `scheme`, since not every browser lets a frame differ from the system. */
export const inScheme = (mail: string, scheme?: string) =>
  scheme === 'light' || scheme === 'dark'
    ? mail.replace(/\(\s*prefers-color-scheme\s*:\s*(light|dark)\s*\)/gi, (_, asked: string) =>
        asked.toLowerCase() === scheme ? '(min-width:0px)' : '(max-width:0px)',
      )
    : mail

/** Disables tags such as `<link rel="preconnect">`, which no content policy stops and which reveal an opened mail. */
export const withoutConnections = (mail: string) => mail.replace(/<(link|iframe|frame)(?=[\s/>])/gi, '<meta data-$1')

/** Puts attached images in the place of their `cid:` links, until `budget` characters have been added. */
export function withInlineImages(mail: string, attachments: Attachment[], budget: number): string {
  let left = budget
  return mail.replace(/\bcid:([^\s"'<>)]+)/gi, (whole, id: string) => {
    const file = attachments.find(
      ({ contentId }) => contentId && [contentId, encodeURIComponent(contentId)].includes(id),
    )
    if (!file || !IMAGE_TYPE.test(file.contentType) || file.content.length > left) return whole
    left -= file.content.length
    return `data:${file.contentType};base64,${file.content}`
  })
}

/** The HTML of a rendered mail, with its attached images inlined so that a frame can show them. */
export const withOwnImages = ({ html = '', attachments = [] }: Partial<Rendered>): string =>
  withInlineImages(html, attachments, 10 * MB)

export const hasRemoteImages = (mail: string) =>
  /(?:\b(?:src|srcset|background|poster)\s*=|url\()\s*(?:["']|&quot;|&#39;)?(?:https?:)?\/\//i.test(mail)

const VIEWS = { html: 'HTML', text: 'Text', source: 'Source', files: 'Files' }
export type Panes = Partial<Record<keyof typeof VIEWS, Html>>

/** The switches that choose among `panes`, and how wide the mail is drawn. */
export function viewSwitches(panes: Panes, { view, width }: Fields) {
  const views = Object.entries(VIEWS).filter(([name]) => panes[name as keyof Panes])
  return html`${switcher('view', 'View', Object.fromEntries(views), view)}
    ${switcher('width', 'Width', { desktop: 'Desktop', phone: 'Phone' }, width)}`
}

export const viewPanes = (panes: Panes) =>
  Object.entries(panes).map(([name, pane]) => pane && html`<div class="pane pane-${name}">${pane}</div>`)
