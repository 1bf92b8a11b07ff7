import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { loadTemplateFiles } from '../../src/node/templates/template-extras.ts'
import { compileTemplates } from '../../src/templates/compiling/compile.ts'
import { createTemplates } from '../../src/templates/rendering/render.ts'
import { scratchDir } from '../support/scratch.ts'
import { brand } from './build.ts'

export const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==',
  'base64',
)

export function writeFolder(files, dir = scratchDir()) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true })
    writeFileSync(join(dir, path), content)
  }
  return dir
}

/** The templates of a folder on disk, as the service loads them. */
export async function openFolder(dir) {
  const files = await loadTemplateFiles(dir)
  const bundle = compileTemplates(files)
  return { files, bundle, templates: createTemplates({ bundle, brand }) }
}
