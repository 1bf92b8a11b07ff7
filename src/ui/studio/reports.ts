import { html } from 'hono/html'
import type { Diagnostic, Workbench } from '../../templates/contract.ts'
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

/** Why the files on disk are not in use. It also tells the page's script which revision it shows. */
export function faultReport(workbench?: Workbench) {
  const fault = workbench?.fault
  return html`<div data-revision="${workbench?.revision}" hidden></div><div id="fault" class="fault" data-live>${
    fault &&
    html`<div class="notice bad" role="alert"><strong><code>${fault.file}:${fault.line}</code></strong> ${fault.cause}
      ${fault.source && excerpt(fault.source, fault.line)}
      <small>The last good templates stay in use until this is mended.</small></div>`
  }</div>`
}

export function verdict(findings: Diagnostic[]) {
  const errors = findings.filter(({ level }) => level === 'error').length
  if (errors) return badge(counted(errors, 'error'), 'bad')
  return findings.length ? badge(counted(findings.length, 'warning'), 'warn') : badge('checks pass', 'good')
}

export const findingList = (findings: Diagnostic[]) =>
  findings.length > 0 &&
  html`<ul class="stack findings">${findings.map(
    ({ level, rule, message }) => html`<li>${badge(level)} <code>${rule}</code><br>${message}</li>`,
  )}</ul>`
