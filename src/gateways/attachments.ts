// Prepares the files of a translated mail: their names, and the ids by which the HTML shows them.
import mime from 'mime'
import { LIMITS } from '../base/limits.ts'
import { toBase64, utf8 } from '../base/signing.ts'
import { overLimit } from './translation.ts'

export interface File {
  filename?: unknown
  content: unknown
  contentType?: unknown
  contentId?: unknown
}

const USABLE_ID = /^[!#-+\--:=?-~]{1,128}$/
const MAX_CID_LINKS = 5000

export const textAsBase64 = (text: string) => toBase64(utf8(text))

function unescaped(id: string): string {
  try {
    return decodeURIComponent(id)
  } catch {
    return id
  }
}

/** Returns each id that a `cid:` link of the HTML may mean. */
function linkedIds(html: string): Set<string> {
  if (html.split(/\bcid:/i, MAX_CID_LINKS + 2).length > MAX_CID_LINKS + 1) {
    throw overLimit('html', `must hold at most ${MAX_CID_LINKS} cid: links`)
  }
  const ids = new Set<string>()
  for (const [, id = ''] of html.matchAll(/\bcid:([^"'<>]{1,300})/gi)) ids.add(id).add(id.split(/[\s)]/, 1)[0] ?? '')
  return new Set([...ids].flatMap((id) => [id, unescaped(id)]))
}

/** Names nameless files, and keeps only the ids that `html` links to. An id that no header can hold is replaced in both. */
export function placeFiles(files: File[], html: unknown, warnings: string[]): { attachments: File[]; html: unknown } {
  // HTML that is over its limit is not searched, since the request parser will refuse it.
  const isSearched = typeof html === 'string' && html.length <= LIMITS.htmlBytes && files.some((file) => file.contentId)
  const linked = isSearched ? linkedIds(html) : undefined
  const renamed = new Map<string, string>()
  const attachments = files.map((file, at) => {
    let { filename, contentId } = file
    if (!filename) {
      const [type = ''] = typeof file.contentType === 'string' ? file.contentType.split(';', 1) : []
      filename = `attachment-${at + 1}.${mime.getExtension(type) ?? 'bin'}`
      warnings.push(`attachments.${at}: has no name, and is sent as "${filename}"`)
    }
    if (typeof contentId === 'string') {
      const id = contentId.trim().replace(/^<(.*)>$/, '$1')
      contentId = linked && !linked.has(id) ? undefined : USABLE_ID.test(id) ? id : `part-${at + 1}@postern`
      if (contentId && contentId !== id) renamed.set(id, contentId as string)
    }
    return { ...file, filename, contentId }
  })
  const relink = (link: string, id: string) => {
    const next = renamed.get(id) ?? renamed.get(unescaped(id))
    return next ? `cid:${next}` : link
  }
  return { attachments, html: isSearched && renamed.size ? html.replace(/\bcid:([^"'<>)]{1,300})/gi, relink) : html }
}
