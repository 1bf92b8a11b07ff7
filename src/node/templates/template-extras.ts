// Only some folders need filters.js, Markdown or MJML, so this module loads each of them on demand.
import { existsSync, readFileSync, realpathSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { messageOf, sha256Hex } from '../../base/text.ts'
import type { FileError, Filters, TemplateFiles } from '../../templates/bundle.ts'
import { findEntries } from '../../templates/compiling/entries.ts'
import { overlay } from '../../templates/files.ts'
import { TemplateError } from '../../templates/template-error.ts'
import { readTemplateFiles } from './template-files.ts'

export function filtersFile(folder?: string): string | undefined {
  const path = join(folder ?? '', 'filters.js')
  return folder && existsSync(path) ? realpathSync(path) : undefined
}

export const usesMarkdown = ({ own }: TemplateFiles): boolean =>
  Object.values(own).some((text) => /(\||\bfilter)\s*markdown\b/.test(text))

async function importFilters(path: string): Promise<Filters> {
  // Node keeps a module by its address, and a CommonJS one by its path too.
  delete createRequire(path).cache[path]
  const module = await import(`${pathToFileURL(path)}?${await sha256Hex(readFileSync(path, 'utf8'))}`)
  const filters = Object.entries({ ...module, ...module.default }).filter(
    ([name, value]) => /^(?!default$)\w+$/.test(name) && typeof value === 'function',
  )
  if (!filters.length) throw new Error('It exports no filter. Write: export function shout(text) { … }')
  return Object.fromEntries(filters) as Filters
}

function toFileError(file: string, error: unknown): FileError {
  if (error instanceof TemplateError) return { file: error.file, line: error.line, cause: error.cause }
  const line = Number(/filters\.js[^:\n]*:(\d+)/.exec((error as Error).stack ?? '')?.[1] ?? 1)
  return { file, line, cause: messageOf(error) }
}

/** Reads everything that `compileTemplates` needs. `folder` holds the user's templates. */
export async function loadTemplateFiles(folder?: string): Promise<TemplateFiles> {
  const files = readTemplateFiles(folder)
  const filters: Filters = {}
  const mjml: TemplateFiles['mjml'] = {}
  if (usesMarkdown(files)) filters.markdown = (await import('../../templates/rendering/filters/markdown.ts')).markdown
  const path = filtersFile(folder)
  try {
    if (path) Object.assign(filters, await importFilters(path))
  } catch (error) {
    files.filtersError = toFileError('filters.js', error)
  }
  const hasMjml = Object.keys(files.own).some((file) => file.endsWith('.mjml'))
  for (const { body } of hasMjml ? findEntries(files) : []) {
    if (!body?.endsWith('.mjml')) continue
    const { expandMjml } = await import('../../templates/compiling/source/mjml.ts')
    mjml[body] = await expandMjml(body, overlay(files)).catch((error) => toFileError(body, error))
  }
  return { ...files, filters, mjml }
}
