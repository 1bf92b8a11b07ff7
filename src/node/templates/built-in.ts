// Compiling the built-in mails is a third of a start, so the build does it.
import { existsSync } from 'node:fs'
import { sha256Hex } from '../../base/text.ts'
import type { TemplateBundle, TemplateFiles } from '../../templates/bundle.ts'

/** The build's module is named by the files that it was made from, so that an edit of one is never ignored. */
export const precompiledName = async (files: TemplateFiles) => `built-in-${await sha256Hex(JSON.stringify(files))}.js`

export async function precompiled(files: TemplateFiles): Promise<TemplateBundle | undefined> {
  const url = new URL(await precompiledName(files), import.meta.url)
  return existsSync(url) ? (await import(url.href)).default : undefined
}
