import type { Logger } from '../../base/environment.ts'
import { memo } from '../../base/memo.ts'
import { messageOf } from '../../base/text.ts'
import type { Settings } from '../../settings/settings.ts'
import { CUSTOM_CSS } from '../../templates/brand.ts'
import type { TemplateFiles } from '../../templates/bundle.ts'
import { asDiagnostic, checkFiles, checkTemplate } from '../../templates/checks/checks.ts'
import { compileTemplates } from '../../templates/compiling/compile.ts'
import type { Templates, Workbench } from '../../templates/contract.ts'
import { overlay } from '../../templates/files.ts'
import { createTemplates } from '../../templates/rendering/render.ts'
import { describeError, TemplateError } from '../../templates/template-error.ts'
import { loadTemplateFiles } from './template-extras.ts'
import { BUILT_IN_TEMPLATES_DIR } from './template-files.ts'
import { watchFolders } from './watch-folders.ts'

/** Returns templates that reload when their files change. A change that breaks one leaves the last good set in use. */
export async function watchTemplates({ templatesDir, brand }: Settings, logger: Logger) {
  function compile(files: TemplateFiles) {
    const bundle = compileTemplates(files)
    const templates = createTemplates({ bundle, brand })
    const diagnostics = memo(bundle.templates.length + 1, (name: string) =>
      name
        ? checkTemplate({ bundle, templates, name, brand })
        : [...bundle.errors.map(asDiagnostic), ...checkFiles(files, bundle)],
    )
    return { files, bundle, templates, diagnostics }
  }

  async function reload() {
    let files: TemplateFiles | undefined
    try {
      files = await loadTemplateFiles(templatesDir)
      const next = compile(files)
      // A file that was broken at the start may be a stray one. One that breaks now is being worked on.
      const broken = next.bundle.errors.find(({ file }) => !current.bundle.errors.some((old) => old.file === file))
      if (broken) throw new TemplateError(broken.file, broken.line, broken.cause)
      current = next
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
  const close = watchFolders([BUILT_IN_TEMPLATES_DIR, ...(templatesDir ? [templatesDir] : [])], () => {
    latest = latest.then(reload, () => {})
  })
  let current!: ReturnType<typeof compile>
  let latest: Promise<unknown> = loadTemplateFiles(templatesDir).then((files) => {
    current = compile(files)
  })
  try {
    await latest
  } catch (error) {
    close()
    throw error
  }

  const workbench: Workbench = {
    revision: crypto.randomUUID(),
    broken: () =>
      current.bundle.errors.flatMap(({ template, ...error }) =>
        template ? { template, ...error, source: overlay(current.files)[error.file] } : [],
      ),
    sources(name, id) {
      const texts = overlay(current.files)
      const used = current.bundle.templates.find(({ info }) => info.name === name)?.files ?? []
      const named = current.bundle.brands.find(({ info }) => info.id === id)
      const paths = named ? [...used.filter((path) => path !== CUSTOM_CSS), ...named.files] : used
      return Object.fromEntries(paths.filter((path) => path in texts).map((path) => [path, texts[path] ?? '']))
    },
    findings: (name = '') => current.diagnostics(name),
  }
  const templates: Templates = {
    list: () => current.templates.list(),
    get: (...given) => current.templates.get(...given),
    render: (...given) => current.templates.render(...given),
    fixedText: (...given) => current.templates.fixedText(...given),
    brands: () => current.templates.brands(),
    brand: (id) => current.templates.brand(id),
    unsubscribePage: (...given) => current.templates.unsubscribePage(...given),
    workbench,
  }
  return { templates, errors: current.bundle.errors.map(describeError), close }
}
