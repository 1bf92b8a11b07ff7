import { didYouMean } from '../message/request/invalid-input.ts'
import { asDiagnostic, checkFiles, checkTemplate, type Diagnostic } from '../templates/checks/checks.ts'
import { TemplateError } from '../templates/template-error.ts'
import { openLocalTemplates } from './local-templates.ts'
import { counted, print, usageError, verdict } from './output.ts'

interface LocatedDiagnostic extends Diagnostic {
  template?: string
  file?: string
  line?: number
}

/** The result has the keys of the `--json` output. */
async function inspect(
  wanted: string[],
  folder?: string,
): Promise<{ templates: string[]; findings: LocatedDiagnostic[] }> {
  try {
    const { files, bundle, templates, errors, brand } = await openLocalTemplates(folder, true)
    const known = templates.list().map(({ name }) => name)
    const unknown = wanted.find((name) => !known.includes(name) && !errors.some(({ template }) => template === name))
    if (unknown !== undefined) throw usageError(`There is no template "${unknown}".${didYouMean(unknown, known)}`)
    const names = known.filter((name) => !wanted.length || wanted.includes(name))
    // A broken layout breaks many templates, and is reported once.
    const broken = errors
      .filter(({ template }) => !wanted.length || !template || wanted.includes(template))
      .map((error) => ({ ...asDiagnostic(error), file: error.file, line: error.line, brand: error.brand }))
      .filter(({ message }, at, all) => all.findIndex((other) => other.message === message) === at)
    const findings = names.flatMap((name) =>
      checkTemplate({ bundle, templates, name, brand }).map((found) => ({ template: name, ...found })),
    )
    const ofFolder = wanted.length ? [] : checkFiles(files, bundle, errors)
    return { templates: names, findings: [...broken, ...findings, ...ofFolder] }
  } catch (error) {
    if (!(error instanceof TemplateError)) throw error
    const { file, line, message } = error
    return { templates: [], findings: [{ level: 'error', rule: 'compile', file, line, message }] }
  }
}

/** Runs the studio's checks on the named templates, or on all. */
export async function check(wanted: string[], options: { templates?: string; strict?: boolean; json?: boolean }) {
  const { templates, findings } = await inspect(wanted, options.templates)
  const { ok, summary } = verdict(findings, options.strict)
  print(options.json, { ok, templates, findings }, [
    ...findings.map(({ level, template, message, rule }) => {
      return `${level.padEnd(8)}${template ? `${template}: ` : ''}${message} (${rule})`
    }),
    `Checked ${counted(templates.length, 'template')}: ${summary}`,
  ])
}
