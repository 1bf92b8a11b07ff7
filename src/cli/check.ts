import { didYouMean } from '../message/invalid-input.ts'
import { checkFiles, checkTemplate, type Finding } from '../templates/checks/checks.ts'
import { TemplateError } from '../templates/template-error.ts'
import { openLocalTemplates } from './local-templates.ts'
import { CommandError, counted, EXIT, print, verdict } from './output.ts'

interface Located extends Omit<Finding, 'rule'> {
  rule: Finding['rule'] | 'compile'
  template?: string
  file?: string
  line?: number
}

function inspect(wanted: string[], folder?: string): { templates: string[]; findings: Located[] } {
  try {
    const { files, bundle, templates } = openLocalTemplates(folder)
    const known = templates.list().map(({ name }) => name)
    for (const name of wanted.filter((each) => !known.includes(each))) {
      throw new CommandError(`There is no template "${name}".${didYouMean(name, known)}`, EXIT.usage)
    }
    const names = wanted.length ? wanted : known
    const findings = names.flatMap((name) =>
      checkTemplate({ bundle, templates, name }).map((found) => ({ template: name, ...found })),
    )
    return { templates: names, findings: [...findings, ...(wanted.length ? [] : checkFiles(files, bundle))] }
  } catch (error) {
    if (!(error instanceof TemplateError)) throw error
    const { file, line, message } = error
    return { templates: [], findings: [{ level: 'error', rule: 'compile', file, line, message }] }
  }
}

/** Runs the studio's checks on the named templates, or on all. */
export function check(wanted: string[], options: { templates?: string; strict?: boolean; json?: boolean }): void {
  const { templates, findings } = inspect(wanted, options.templates)
  const { ok, summary } = verdict(findings, options.strict)
  print(options.json, { ok, templates, findings }, [
    ...findings.map(({ level, template, message, rule }) => {
      return `${level.padEnd(8)}${template ? `${template}: ` : ''}${message} (${rule})`
    }),
    `Checked ${counted(templates.length, 'template')}: ${summary}`,
  ])
}
