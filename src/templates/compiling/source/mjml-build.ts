import type { Expansion, FileError, TemplateBundle, TemplateFiles } from '../../bundle.ts'
import { describeError, TemplateError } from '../../template-error.ts'
import { findEntries } from '../entries.ts'

/**
 * Returns `files` with their MJML run ahead, so that no send needs it, or `undefined` if no template has any. As at the
 * start on Node, a problem is fatal in a template's folder. A single file may be a stray one, so it only gets a warning,
 * and it stays in use if it gives a mail at all.
 */
export function buildMjml(
  files: TemplateFiles,
  bundle: TemplateBundle,
  warn?: (message: string) => void,
): TemplateFiles | undefined {
  const { mjml } = files
  const templates = bundle.templates.filter(({ isMjml }) => isMjml)
  if (!mjml || !templates.length) return undefined

  const entries = findEntries(files)
  const precompiledMjml: Record<string, Expansion> = {}
  const mjmlErrors: Record<string, FileError> = {}
  for (const template of templates) {
    const flaws: FileError[] = []
    try {
      precompiledMjml[template.html] = mjml.precompile(template, (flaw) => flaws.push(flaw))
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error
      mjmlErrors[template.html] = flaws[0] ?? error
      continue
    }
    const [flaw] = flaws
    if (!flaw) continue
    if (entries.find(({ body }) => body === template.html)?.isFatalIfBroken) mjmlErrors[template.html] = flaw
    else warn?.(`${describeError(flaw)} Until then, "${template.info.name}" is drawn wrongly.`)
  }
  return { ...files, precompiledMjml, mjmlErrors }
}
