import { execFile } from 'node:child_process'
import { extname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import type { Logger } from '../message/environment.ts'
import { sha256Hex } from '../message/text.ts'
import type { Settings } from '../settings/settings.ts'
import type { TemplateBundle, TemplateFiles } from '../templates/bundle.ts'
import type { Templates } from '../templates/contract.ts'
import { createTemplates } from '../templates/rendering/render.ts'
import { readTemplateFiles } from './template-files.ts'

/** A test suite opens many services on the same files. */
let latest: { digest: string; bundle: TemplateBundle } | undefined

/** The compiler and its CSS inliner are large, and a module cannot be unloaded, so another process runs them. */
async function compileApart(files: TemplateFiles): Promise<TemplateBundle> {
  const input = JSON.stringify(files)
  const digest = await sha256Hex(input)
  if (latest?.digest === digest) return latest.bundle
  const entry = fileURLToPath(new URL(`compile-process${extname(import.meta.url)}`, import.meta.url))
  const running = promisify(execFile)(process.execPath, [entry], { encoding: 'base64', maxBuffer: Infinity })
  running.child.stdin?.on('error', () => {}).end(input)
  const { default: bundle } = await import(`data:text/javascript;base64,${(await running).stdout}`)
  latest = { digest, bundle }
  return bundle
}

/**
 * Compiles the built-in templates and the user's. Throws `TemplateError` for a broken one. With previews on, the
 * result follows the files until `close`.
 */
export async function loadTemplates(
  settings: Settings,
  logger: Logger,
): Promise<{ templates: Templates; close(): void }> {
  if (settings.previews) return (await import('./watch-templates.ts')).watchTemplates(settings, logger)
  const files = readTemplateFiles(settings.templatesDir)
  // Compiling here throws a broken template's own error, and serves where no process can be started.
  const bundle = await compileApart(files).catch(async () =>
    (await import('../templates/compiling/compile.ts')).compileTemplates(files),
  )
  return { templates: createTemplates({ bundle, brand: settings.brand }), close() {} }
}
