import { html } from 'hono/html'
import type { Diagnostic, Templates, Workbench } from '../../templates/contract.ts'
import { counted } from '../format.ts'
import { badge } from '../parts.ts'

const CONTEXT_LINES = 2

function excerpt(source: string, line: number) {
  const first = Math.max(1, line - CONTEXT_LINES)
  const lines = source.split('\n').slice(first - 1, line + CONTEXT_LINES)
  return html`<pre>${lines.map((text, index) => {
    const numbered = `${`${first + index}`.padStart(4)}  ${text}\n`
    return first + index === line ? html`<mark>${numbered}</mark>` : numbered
  })}</pre>`
}

/** The names of all templates in order, with those that do not compile among them. */
export function templateNames(templates: Templates) {
  const broken = new Set(templates.workbench?.broken?.().map(({ template }) => template))
  const names = new Set([...templates.list().map(({ name }) => name), ...broken])
  return [...names].sort().map((name) => ({ name, isBroken: broken.has(name) }))
}

export const compileErrorOf = (workbench: Workbench | undefined, name?: string) =>
  workbench?.broken?.().find(({ template }) => template === name)

/**
 * Shows why the files on disk, or those of the template `name`, are not in use. It also tells the page's script which
 * revision is shown.
 */
export function compileErrorReport(workbench?: Workbench, name?: string) {
  const error = workbench?.fault ?? compileErrorOf(workbench, name)
  const effect = workbench?.fault ? 'The last good templates stay in use' : 'This file is not used'
  return html`<div data-revision="${workbench?.revision}" hidden></div><div id="compile-error" class="compile-error" data-live>${
    error &&
    html`<div class="notice bad" role="alert"><strong><code>${error.file}:${error.line}</code></strong> ${error.cause}
      ${error.source && excerpt(error.source, error.line)}
      <small>${effect} until this is fixed.</small></div>`
  }</div>`
}

export function checkBadge(diagnostics: Diagnostic[]) {
  const errors = diagnostics.filter(({ level }) => level === 'error').length
  if (errors) return badge(counted(errors, 'error'), 'bad')
  return diagnostics.length ? badge(counted(diagnostics.length, 'warning'), 'warn') : badge('checks pass', 'good')
}

export const diagnosticList = (diagnostics: Diagnostic[]) =>
  diagnostics.length > 0 &&
  html`<ul class="stack diagnostics">${diagnostics.map(
    ({ level, rule, message }) => html`<li>${badge(level)} <code>${rule}</code><br>${message}</li>`,
  )}</ul>`
