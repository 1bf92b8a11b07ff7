import { loadEnvironment } from '../node/env-file.ts'
import { loadTemplateFiles } from '../node/templates/template-extras.ts'
import { readSettings } from '../settings/settings.ts'
import { compileFolder, throwIfFatal } from '../templates/compiling/compile.ts'
import { createTemplates } from '../templates/rendering/render.ts'

/**
 * Compiles the templates. It reads only the settings that bear on them, so that CI needs no keys. Unless `isLenient`,
 * it throws what would stop the service.
 */
export async function openLocalTemplates(folder?: string, isLenient = false) {
  const env = Object.entries(loadEnvironment()).filter(([name]) => /^(?:APP_|TEMPLATES_DIR$)/.test(name))
  const { templatesDir, brand } = readSettings(Object.fromEntries(env))
  const files = await loadTemplateFiles(folder ?? templatesDir)
  const { bundle, errors } = isLenient ? compileFolder(files) : throwIfFatal(compileFolder(files))
  return { files, bundle, errors, templates: createTemplates({ bundle, brand }) }
}
