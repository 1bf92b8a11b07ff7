// This module decides which files are templates, and which other files belong to each.
import type { FileTexts, TemplateFiles } from '../bundle.ts'
import { overlay, TEMPLATE_ENDINGS } from '../files.ts'
import { filesUsedBy } from './source/references.ts'

const BODIES = [...TEMPLATE_ENDINGS.map((ending) => `/body${ending}`), ...TEMPLATE_ENDINGS]
export const TEMPLATE_NAME = /^\w[\w.-]*(\/\w[\w.-]*)*$/
const PARTS = ['subject.txt', 'body.txt', 'schema.json', 'samples.json', 'template.json'] as const

/**
 * A user's complete template of one of these names takes what it lacks from the built-in one. Any other built-in name
 * may be one that a user chose first, and then it must not gain a schema.
 */
const SHARE_THEIR_FILES = `action-required contact password-reset payment-failed receipt refund subscription-cancelled
  trial-ending verify-email welcome`.split(/\s+/)

export interface Entry {
  name: string
  /** The path of the HTML, or `undefined` when a folder has only a subject. */
  body?: string
  parts: Partial<Record<(typeof PARTS)[number], string>>
  /** Whether an error in the template stops the start. It does not for a single file, which may be a stray one. */
  isFatalIfBroken: boolean
  /** Whether the template has nothing but its name in common with a built-in template. */
  standsAlone: boolean
  /** The built-in template that stays in use if this one is broken. */
  fallback?: Entry
}

const showsNothing = (source: string) =>
  !source
    .replace(/\{%-?\s*macro[\s\S]*?endmacro\s*-?%\}|\{%-?\s*(set|import|from)\b[^%]*%\}|\{#[\s\S]*?#\}/g, '')
    .trim()

/** Finds the path of each of the user's HTML bodies, by template name. */
function ownBodies({ builtIn, own }: TemplateFiles, texts: FileTexts): Map<string, string> {
  const used = new Set(Object.keys(own).flatMap((file) => (file.endsWith('.json') ? [] : filesUsedBy(file, texts))))
  const bodies = new Map<string, string>()
  for (const ending of BODIES) {
    for (const path of Object.keys(own).filter((each) => each.endsWith(ending))) {
      const name = path.slice(0, -ending.length)
      const source = texts[path] ?? ''
      const isFolder =
        ending === '/body.html' && !name.includes('/') && (`${name}/subject.txt` in texts || !used.has(path))
      const isPart = path.endsWith('.mjml') && !/<mjml|\{%-?\s*extends\s/.test(source)
      const isPage =
        !used.has(path) && !(path in builtIn) && !isPart && !showsNothing(source) && TEMPLATE_NAME.test(name)
      if ((isFolder || isPage) && !bodies.has(name) && !name.endsWith('/body')) bodies.set(name, path)
    }
  }
  return bodies
}

export function findEntries(files: TemplateFiles): Entry[] {
  const { builtIn, own } = files
  const texts = overlay(files)
  const bodies = ownBodies(files, texts)
  const folders = Object.keys(texts).flatMap((path) => /^([^/]+)\/subject\.txt$/.exec(path)?.[1] ?? [])

  function entryOf(name: string, ownBody?: string): Entry {
    const inFolder = (part: string) => `${name}/${part}`
    const builtInBody = inFolder('body.html') in builtIn ? inFolder('body.html') : undefined
    const shares = SHARE_THEIR_FILES.includes(name)
    const standsAlone = !shares && ownBody !== undefined && inFolder('subject.txt') in own
    const isSingle = ownBody !== undefined && !ownBody.startsWith(`${name}/`)
    const parts: Entry['parts'] = {}
    for (const part of PARTS) {
      const besideIt = `${name}.${part.replace('body.', '')}`
      const isStale = !(inFolder(part) in own) && (standsAlone || (ownBody && part === 'body.txt'))
      if (isSingle && besideIt in own) parts[part] = besideIt
      else if (inFolder(part) in texts && !isStale) parts[part] = inFolder(part)
    }
    const isFatalIfBroken = ownBody
      ? ownBody === inFolder('body.html') || (inFolder('subject.txt') in own && !builtInBody)
      : shares || !builtInBody
    const fallback = ownBody && builtInBody && !isFatalIfBroken ? entryOf(name) : undefined
    return { name, body: ownBody ?? builtInBody, parts, isFatalIfBroken, standsAlone, fallback }
  }

  return [...new Set([...folders, ...bodies.keys()])].sort().map((name) => entryOf(name, bodies.get(name)))
}
