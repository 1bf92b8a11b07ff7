import { didYouMean } from '../message/request/invalid-input.ts'
import { asDiagnostic, checkFiles, checkTemplate, type Diagnostic } from '../templates/checks/checks.ts'
import { TemplateError } from '../templates/template-error.ts'
import { openLocalTemplates } from './local-templates.ts'
import { CommandError, counted, EXIT, print, verdict } from './output.ts'

interface Located extends Diagnostic {
  template?: string
  file?: string
  line?: number
}

async function inspect(wanted: string[], folder?: string): Promise<{ templates: string[]; findings: Located[] }> {
  try {
    const { files, bundle, templates, faults } = await openLocalTemplates(folder, true)
    const known = templates.list().map(({ name }) => name)
    for (const name of wanted.filter(
      (each) => !known.includes(each) && !faults.some(({ template }) => template === each),
    )) {
      throw new CommandError(`There is no template "${name}".${didYouMean(name, known)}`, EXIT.usage)
    }
    const names = known.filter((name) => !wanted.length || wanted.includes(name))
    // A broken layout breaks many templates, and is told once.
    const broken = faults
      .filter(({ template }) => !wanted.length || !template || wanted.includes(template))
      .map((fault) => ({ ...asDiagnostic(fault), file: fault.file, line: fault.line }))
      .filter(({ message }, at, all) => all.findIndex((other) => other.message === message) === at)
    const findings = names.flatMap((name) =>
      checkTemplate({ bundle, templates, name }).map((found) => ({ template: name, ...found })),
    )
    return {
      templates: names,
      findings: [...broken, ...findings, ...(wanted.length ? [] : checkFiles(files, bundle, faults))],
    }
  } catch (error) {
    if (!(error instanceof TemplateError)) throw error
    const { file, line, message } = error
    return { templates: [], findings: [{ level: 'error', rule: 'compile', file, line, message }] }
  }
}

/** Runs the studio's checks on the named templates, or on all. */
export async function check(
  wanted: string[],
  options: { templates?: string; strict?: boolean; json?: boolean },
): Promise<void> {
  const { templates, findings } = await inspect(wanted, options.templates)
  const { ok, summary } = verdict(findings, options.strict)
  print(options.json, { ok, templates, findings }, [
    ...findings.map(({ level, template, message, rule }) => {
      return `${level.padEnd(8)}${template ? `${template}: ` : ''}${message} (${rule})`
    }),
    `Checked ${counted(templates.length, 'template')}: ${summary}`,
  ])
}
