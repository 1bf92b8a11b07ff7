import { escapeAttribute, escapeText } from 'entities'
import { Parser } from 'htmlparser2'
import { cutLinks, endsInLink, originOf } from './secrets.ts'

const ADDRESS_ATTRIBUTES = new Set(['href', 'src', 'background'])
/** Only attributes that lay a mail out are kept, since any other might hold a link in a form that is not known here. */
const LAYOUT_ATTRIBUTES = new Set(
  'align alt bgcolor border cellpadding cellspacing class color colspan dir face height hidden id lang role rowspan size title valign width'.split(
    ' ',
  ),
)
/** A link that is written out may run on across these tags. */
const INLINE_TAGS = new Set(['a', 'b', 'code', 'em', 'font', 'i', 'small', 'span', 'strong', 'u', 'wbr'])

const cutCss = (css: string) =>
  cutLinks(css.replace(/url\(\s{0,20}['"]?([^)'"]*)[^)]*\)?/gi, (_, address) => `url( ${originOf(address)} )`))

function attribute([name, value]: [string, string]): string {
  if (ADDRESS_ATTRIBUTES.has(name)) return originOf(value) && ` ${name}="${escapeAttribute(originOf(value))}"`
  if (name === 'style') return ` style="${escapeAttribute(cutCss(value))}"`
  return LAYOUT_ATTRIBUTES.has(name) ? ` ${name}="${escapeAttribute(cutLinks(value))}"` : ''
}

/**
 * Writes a mail's HTML anew, with each link cut to its host. Comments and scripts are left out, because Outlook's
 * buttons and Gmail's actions keep their links there.
 */
export function cutHtmlLinks(html: string): string {
  let written = ''
  /** The parser reports a text in pieces, which are gathered here until the next tag. */
  let text = ''
  let openTag = ''
  let isInLink = false

  function writeText(nextTag: string) {
    if (openTag === 'style') written += cutCss(text)
    else if (openTag !== 'script') {
      const own = isInLink ? text.replace(/^\S+/, (rest) => (/^[).,;:!?]+$/.test(rest) ? rest : '')) : text
      written += escapeText(cutLinks(own))
      isInLink = (isInLink && !/\s/.test(text)) || endsInLink(own)
    }
    isInLink &&= INLINE_TAGS.has(nextTag)
    text = ''
  }

  new Parser({
    ontext(piece) {
      text += piece
    },
    onopentag(name, attributes) {
      if (name === 'wbr') return
      writeText(name)
      openTag = name
      // The parser takes `<https://acme.com/…>` for a tag, and so does a browser, which shows nothing of it.
      if (/^[a-z][a-z\d]*$/.test(name)) written += `<${name}${Object.entries(attributes).map(attribute).join('')}>`
    },
    onclosetag(name, isImplied) {
      if (name === 'wbr') return
      writeText(name)
      openTag = ''
      if (!isImplied && /^[a-z][a-z\d]*$/.test(name)) written += `</${name}>`
    },
    onprocessinginstruction(name) {
      if (name === '!doctype') written += '<!doctype html>'
    },
  }).end(html)
  writeText('')
  return written
}
