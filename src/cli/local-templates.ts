import { loadEnvironment } from '../node/env-file.ts'
import { readTemplateFiles } from '../node/template-files.ts'
import { readSettings } from '../settings/settings.ts'
import { compileTemplates } from '../templates/compiling/compile.ts'
import { createTemplates } from '../templates/rendering/render.ts'

/** Compiles the templates. It reads only the settings that bear on them, so that CI needs no keys. */
export function openLocalTemplates(folder?: string) {
  const env = Object.entries(loadEnvironment()).filter(([name]) => /^(?:APP_|TEMPLATES_DIR$)/.test(name))
  const { templatesDir, brand } = readSettings(Object.fromEntries(env))
  const files = readTemplateFiles(folder ?? templatesDir)
  const bundle = compileTemplates(files)
  return { files, bundle, templates: createTemplates({ bundle, brand }) }
}
