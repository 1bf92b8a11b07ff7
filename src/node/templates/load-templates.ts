import type { Logger } from '../../base/environment.ts'
import type { Settings } from '../../settings/settings.ts'
import type { TemplateBundle, TemplateFiles } from '../../templates/bundle.ts'
import type { Templates } from '../../templates/contract.ts'
import { createTemplates } from '../../templates/rendering/render.ts'
import { describeError } from '../../templates/template-error.ts'
import { precompiled } from './built-in.ts'
import { loadTemplateFiles } from './template-extras.ts'

/** The built-in bundle is kept, because it is the same for every service and a program's tests may open hundreds. */
let builtIn: TemplateBundle | undefined

const compile = async (files: TemplateFiles) =>
  (await import('../../templates/compiling/compile.ts')).compileTemplates(files)

async function bundleOf(folder?: string): Promise<TemplateBundle> {
  if (folder) return compile(await loadTemplateFiles(folder))
  if (builtIn) return builtIn
  const files = await loadTemplateFiles()
  builtIn = (await precompiled(files)) ?? (await compile(files))
  return builtIn
}

/**
 * Compiles the built-in templates and the user's. Throws `TemplateError` for a broken one. With previews on, the
 * result follows the files until `close`. `errors` describes the broken files that do not stop the start.
 */
export async function loadTemplates(
  settings: Settings,
  logger: Logger,
): Promise<{ templates: Templates; errors: string[]; close(): void }> {
  if (settings.previews) return (await import('./watch-templates.ts')).watchTemplates(settings, logger)
  const bundle = await bundleOf(settings.templatesDir)
  const errors = bundle.errors.map(describeError)
  for (const reason of errors) logger.warn({ reason }, 'a file among the templates is broken, and is not in use')
  return { templates: createTemplates({ bundle, brand: settings.brand }), errors, close() {} }
}
