import { loadEnvironment } from '../node/env-file.ts'
import { loadTemplateFiles } from '../node/templates/template-extras.ts'
import { readSettings } from '../settings/settings.ts'
import { compileFolder, throwIfFatal } from '../templates/compiling/compile.ts'
import { createTemplates } from '../templates/rendering/render.ts'

/** Reads only the settings that bear on templates, so that CI needs no keys. */
export function templateSettings() {
  const env = Object.entries(loadEnvironment()).filter(([name]) => /^(?:APP_|TEMPLATES_DIR$)/.test(name))
  const { templatesDir, brand } = readSettings(Object.fromEntries(env))
  return { templatesDir, brand }
}

/** Compiles the templates. Unless `isLenient`, it throws what would stop the service. */
export async function openLocalTemplates(folder?: string, isLenient = false) {
  const { templatesDir, brand } = templateSettings()
  const files = await loadTemplateFiles(folder ?? templatesDir)
  const { bundle, errors } = isLenient ? compileFolder(files) : throwIfFatal(compileFolder(files))
  return { files, bundle, errors, brand, templates: createTemplates({ bundle, brand }) }
}
