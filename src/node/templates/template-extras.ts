// Only some folders need filters.js, Markdown or MJML, so this module loads each of them on demand.
import { existsSync, readFileSync, realpathSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { messageOf, sha256Hex } from '../../base/text.ts'
import type { Filters, TemplateFiles } from '../../templates/bundle.ts'
import { overlay } from '../../templates/files.ts'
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

/** Reads everything that `compileTemplates` needs. `folder` holds the user's templates. */
export async function loadTemplateFiles(folder?: string): Promise<TemplateFiles> {
  const files = readTemplateFiles(folder)
  const filters: Filters = {}
  if (usesMarkdown(files)) filters.markdown = (await import('../../templates/rendering/filters/markdown.ts')).markdown
  const path = filtersFile(folder)
  try {
    if (path) Object.assign(filters, await importFilters(path))
  } catch (error) {
    const line = Number(/filters\.js[^:\n]*:(\d+)/.exec((error as Error).stack ?? '')?.[1] ?? 1)
    files.filtersError = { file: 'filters.js', line, cause: messageOf(error) }
  }
  if (Object.values(files.own).some((text) => text.includes('<mjml'))) {
    const [{ createMjml }, { runMjml }] = await Promise.all([
      import('../../templates/mjml/mjml.ts'),
      import('./mjml-thread.ts'),
    ])
    files.mjml = createMjml(overlay(files), runMjml)
  }
  return { ...files, filters }
}
