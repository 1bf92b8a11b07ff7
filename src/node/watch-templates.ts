import type { Logger } from '../message/environment.ts'
import { messageOf } from '../message/text.ts'
import type { Settings } from '../settings/settings.ts'
import type { TemplateFiles } from '../templates/bundle.ts'
import { checkFiles, checkTemplate, templateSources } from '../templates/checks/checks.ts'
import { compileTemplates, TemplateError } from '../templates/compiling/compile.ts'
import type { Templates, Workbench } from '../templates/contract.ts'
import { overlay } from '../templates/files.ts'
import { memo } from '../templates/memo.ts'
import { createTemplates } from '../templates/rendering/render.ts'
import { BUILT_IN_TEMPLATES_DIR, readTemplateFiles } from './template-files.ts'
import { watchFolders } from './watch-folders.ts'

/** Templates that follow their files. A change that breaks one leaves the last good set in use. */
export function watchTemplates({ templatesDir, brand }: Settings, logger: Logger) {
  function compile(files: TemplateFiles) {
    const bundle = compileTemplates(files)
    const templates = createTemplates({ bundle, brand })
    const findings = memo(bundle.templates.length + 1, (name) =>
      name ? checkTemplate({ bundle, templates, name }) : checkFiles(files, bundle),
    )
    return { files, bundle, templates, findings }
  }

  function reload() {
    let files: TemplateFiles | undefined
    try {
      files = readTemplateFiles(templatesDir)
      current = compile(files)
      workbench.fault = undefined
      logger.info({}, 'templates reloaded')
    } catch (error) {
      const { file, line, cause, message } =
        error instanceof TemplateError ? error : new TemplateError(templatesDir ?? 'templates', 1, messageOf(error))
      workbench.fault = { file, line, cause, source: files && overlay(files)[file] }
      logger.warn({ reason: message }, 'a template is broken; the last good ones stay in use')
    }
    workbench.revision = crypto.randomUUID()
  }

  // Watching begins first, so that a save during the first compilation is not missed.
  const close = watchFolders([BUILT_IN_TEMPLATES_DIR, ...(templatesDir ? [templatesDir] : [])], reload)
  let current: ReturnType<typeof compile>
  try {
    current = compile(readTemplateFiles(templatesDir))
  } catch (error) {
    close()
    throw error
  }

  const workbench: Workbench = {
    revision: crypto.randomUUID(),
    sources: (name) => templateSources(current.files, current.bundle, name),
    findings: (name = '') => current.findings(name),
  }
  const templates: Templates = {
    list: () => current.templates.list(),
    get: (name) => current.templates.get(name),
    render: (name, data, locale) => current.templates.render(name, data, locale),
    fixedText: (name) => current.templates.fixedText?.(name),
    workbench,
  }
  return { templates, close }
}
