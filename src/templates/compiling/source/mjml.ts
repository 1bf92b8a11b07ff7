/// <reference path="../../untyped-modules.d.ts" />
// MJML runs once, before Nunjucks. It would drop or misread Nunjucks's tags, so each passes through it as a plain word.
import nunjucks from 'nunjucks'
import type { Expansion, FileTexts, Line } from '../../bundle.ts'
import { beside, resolveName, textOf } from '../../files.ts'
import { lineAt, TemplateError } from '../../template-error.ts'
import { SUBJECT_BLOCK } from './loader.ts'
import { parse } from './parser.ts'

const TAG =
  /\{%-?\s*(raw|verbatim)[\s\S]*?end\1\s*-?%\}|\{\{[\s\S]*?\}\}|\{%[\s\S]*?%\}|\{#[\s\S]*?#\}|<mj-include\b[^>]*>/
/** These join MJML files, which has to happen before MJML sees them. */
const JOINS = /^\{%-?\s*(?:(?:end)?block\b|(?:extends|include)\s+["']([^"']+\.mjml)["'])|^\{\{-?\s*super\(\)/
const WORD = /njk(\d+)njk/g
/** The components that hold HTML, comments, and tags: wherever MJML leaves a word as it is. */
const KEEPS_WORDS =
  /(<(mj-(?:text|button|raw|table|title|preview|style|navbar-link|social-element|html-attribute|accordion-(?:title|text)))(?=[\s>])[^>]*(?<!\/)>[\s\S]*?<\/\2>|<!--[\s\S]*?-->|<[^>]*>)|njk(\d+)njk/g

interface Tag extends Line {
  text: string
}

/** One MJML document made of `entry` and what it extends or includes, with a word for each of `tags`. */
function join(entry: string, texts: FileTexts, tags: Tag[], files: Set<string>): string {
  const heads: string[] = []
  const outside: string[] = []

  function sourceOf(file: string, from: Line): string {
    const source = textOf(texts, file)
    if (source === undefined) throw new TemplateError(from.file, from.line, `There is no file "${file}".`)
    files.add(file)
    return source
  }

  function include(tag: string, at: Line, trail: string[]): string {
    const name = /\spath\s*=\s*["']([^"']*)/.exec(tag)?.[1] ?? ''
    const file = beside(at.file, /\.\w+$/.test(name) ? name : `${name}.mjml`)
    if (trail.includes(file)) throw new TemplateError(at.file, at.line, `"${file}" leads back to itself.`)
    const source = mask(file, at, trail)
    if (/\stype\s*=\s*["']html/.test(tag)) return `<mj-raw>${source}</mj-raw>`
    if (/\stype\s*=\s*["']css/.test(tag)) heads.push(`<mj-style>${source}</mj-style>`)
    else if (!source.includes('<mjml')) return source
    heads.push(/<mj-head>([\s\S]*)<\/mj-head>/.exec(source)?.[1] ?? '')
    return /<mj-body[^>]*>([\s\S]*)<\/mj-body>/.exec(source)?.[1] ?? ''
  }

  function mask(file: string, from: Line, trail: string[] = []): string {
    const source = sourceOf(file, from)
    parse(file, source)
    const isChild = /\{%-?\s*extends\s/.test(source)
    let depth = 0
    const pattern = new RegExp(`(?:${SUBJECT_BLOCK.source})|${TAG.source}`, 'g')
    return source.replace(pattern, (text: string, _raw, offset: number) => {
      const at = { file, line: lineAt(source, offset) }
      if (text.startsWith('{#')) return ''
      if (text.startsWith('<')) return include(text, at, [...trail, file])
      const joins = SUBJECT_BLOCK.test(text) ? null : JOINS.exec(text)
      if (joins) {
        depth += Number(/^\{%-?\s*block/.test(text)) - Number(/^\{%-?\s*endblock/.test(text))
        if (joins[1]) sourceOf(resolveName(file, joins[1]), at)
        return joins[1] ? text.replace(joins[1], resolveName(file, joins[1])) : text
      }
      // A child's subject is met first, and stands in for its parent's.
      const subject = SUBJECT_BLOCK.test(text) && tags.some((tag) => SUBJECT_BLOCK.test(tag.text))
      const word = `njk${tags.push({ ...at, text: subject ? '' : text }) - 1}njk`
      // What a child says outside its blocks, such as a `set`, would go with the text around it.
      if (isChild && !depth) outside.push(word)
      return word
    })
  }

  const getSource = (path: string) => ({ src: mask(path, { file: entry, line: 1 }), path, noCache: false })
  const joined = new nunjucks.Environment({ getSource }, { dev: true }).render(entry)
  const withHead = joined.includes('</mj-head>') ? joined : joined.replace('<mj-body', '<mj-head></mj-head>$&')
  return outside.join('') + withHead.replace('</mj-head>', (end) => heads.join('') + end)
}

/** The Nunjucks source of an MJML template. Throws a `TemplateError`. */
export async function expandMjml(file: string, texts: FileTexts): Promise<Expansion> {
  const { default: mjml } = await import('mjml').catch((error) => {
    if (error.code !== 'ERR_MODULE_NOT_FOUND') throw error
    throw new TemplateError(file, 1, 'MJML needs the mjml package. Run "npm install mjml".')
  })
  const tags: Tag[] = []
  const files = new Set<string>()
  let joined: string
  try {
    joined = join(file, texts, tags, files)
  } catch (error) {
    const { cause } = error as Error
    throw error instanceof TemplateError ? error : cause instanceof TemplateError ? cause : error
  }

  // Between the components of the body a word needs `mj-raw`. Elsewhere it goes before the page.
  const [start, end] = [joined.indexOf('<mj-body'), joined.lastIndexOf('</mj-body>')]
  let before = ''
  const document = joined.replace(KEEPS_WORDS, (word: string, kept, _name, index: string, offset: number) => {
    if (kept) return word
    if (offset > start && offset < end) return `<mj-raw>${word}</mj-raw>`
    const { file, line, text } = tags[Number(index)] as Tag
    if (/^\{%-?\s*(if|for|switch)\b/.test(text) && offset > joined.indexOf('<mjml')) {
      throw new TemplateError(
        file,
        line,
        'MJML reads the head once, so it cannot depend on the data. Move this into mj-body.',
      )
    }
    before += word
    return ''
  })

  const { html, errors } = await mjml(document, { validationLevel: 'soft', ignoreIncludes: true })
  const error = errors.find(({ message }) => /doesn't exist|cannot be used inside/.test(message))
  if (error) throw new TemplateError(file, files.size === 1 ? error.line : 1, `MJML: ${error.message}.`)
  const page = before + html
  for (const [word, index] of document.matchAll(WORD)) {
    const { file, line, text } = tags[Number(index)] as Tag
    const cause = `MJML calculates with this attribute or drops it, so it cannot hold ${text.slice(0, 80)}.`
    if (!page.includes(word)) throw new TemplateError(file, line, cause)
  }

  const lines: Record<number, Line> = {}
  let added = 0
  const source = page.replaceAll('{#', '{ #').replace(WORD, (_, index: string, offset: number, whole: string) => {
    const { file, line, text } = tags[Number(index)] as Tag
    const breaks = text.split('\n').length - 1
    for (let down = 0; down <= breaks; down++)
      lines[lineAt(whole, offset) + added + down] ??= { file, line: line + down }
    added += breaks
    return text
  })
  return { source, lines, files: [...files] }
}
