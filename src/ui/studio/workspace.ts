import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import { preheaderOf } from '../../templates/checks/checks.ts'
import type { Templates } from '../../templates/contract.ts'
import { inScheme, type Panes, viewPanes, viewSwitches, withOuterLinks, withOwnImages } from '../mail-view.ts'
import { badge, code, current, empty, type Html, hidden, option, switcher } from '../parts.ts'
import { SANDBOX } from '../protection.ts'
import { type Fields, link } from '../request.ts'
import { formPath, type Preview, previewPath, viewOptions } from './preview.ts'
import { compileErrorReport, templateNames } from './reports.ts'
import { sidePanel } from './side-panel.ts'

function templateList(templates: Templates, open: string, fields: Fields, sample?: string) {
  const options = viewOptions(fields)
  const samples = Object.keys(templates.get(open)?.samples ?? {}).map(
    (name) =>
      html`<a href="${link(previewPath(open), { ...options, sample: name })}" ${current(name === sample)}>${name}</a>`,
  )
  const entries = templateNames(templates).map(
    ({ name, isBroken }) =>
      html`<a data-item href="${link(previewPath(name), options)}" ${current(name === open)}>${name}${isBroken && html` ${badge('broken', 'bad')}`}</a>
      ${name === open && samples.length > 0 && html`<div class="samples" role="group" aria-label="Samples">${samples}</div>`}`,
  )
  return html`<nav class="index" id="templates" aria-label="Templates" data-live>${entries}</nav>`
}

/** The page of a template that has never compiled, and so has only its error to show. */
export const brokenWorkspace = (templates: Templates, name: string, fields: Fields) =>
  html`<div class="studio broken">${templateList(templates, name, fields)}
    <div class="canvas"><h1 class="unseen">${name}</h1>${compileErrorReport(templates.workbench, name)}</div></div>`

function panesOf({ workbench }: Templates, { info, brand, mail, errors }: Preview, { scheme }: Fields): Panes {
  // While the data is being typed and is not yet valid, the script leaves the last good mail in view.
  const live = (name: string, content: unknown) =>
    html`<div id="${name}" data-live ${mail && errors.length > 0 && 'data-stale'}>${content}</div>`
  const frame = mail
    ? html`<iframe title="The mail" sandbox="${SANDBOX}" srcdoc="${withOuterLinks(inScheme(withOwnImages(mail), scheme))}"></iframe>`
    : empty('This cannot be rendered', 'The cause is shown under the data.')
  const files = Object.entries(workbench?.sources(info.name, brand) ?? {})
  return {
    html: live('mail-html', frame),
    text: live('mail-text', code(mail?.text ?? '')),
    source: live('mail-source', code(mail?.html ?? '')),
    files:
      workbench &&
      live(
        'mail-files',
        files.map(([path, text]) => html`<h3>${path}</h3>${code(text)}`),
      ),
  }
}

function localeName(tag: string): string {
  try {
    return `${new Intl.DisplayNames('en', { type: 'language' }).of(tag)} (${tag})`
  } catch {
    return tag
  }
}

/** The switch is left out when there is only the default brand. Its holder stays, so that a new brand's file brings it in. */
function brandSwitch(templates: Templates, chosen = DEFAULT_BRAND) {
  const ids = new Set([DEFAULT_BRAND, ...(templates.brands?.() ?? []).map(({ id }) => id), chosen])
  const options = [...ids].map((id) => option(id, chosen))
  return html`<span id="brands" data-live>${ids.size > 1 && html`<select name="brand" aria-label="Brand">${options}</select>`}</span>`
}

/** The page of one template. It is one form, so that without a script a submit does what the script would. */
export function workspace(services: Services, preview: Preview, fields: Fields, sent?: Html) {
  const { templates, settings } = services
  const { info, mail, locale, brand, sample, errors } = preview
  const panes = panesOf(templates, preview, fields)
  const from = info.from ?? templates.brands?.().find(({ id }) => id === brand)?.from ?? settings.from
  const sender = from.name ?? from.email
  const locales = [...new Set([...info.locales, ...(locale ? [locale] : [])])]
  return html`<form class="studio viewer" id="studio" method="post" action="${formPath(info.name)}">
    ${templateList(templates, info.name, fields, sample)}
    <div class="canvas">
      <h1 class="unseen">${info.name}</h1>${hidden({ sample })}
      <div class="toolbar">${viewSwitches(panes, fields)}
        ${switcher('scheme', 'Colour scheme', { auto: 'Auto', light: 'Light', dark: 'Dark' }, fields.scheme)}
        <div class="actions end">${brandSwitch(templates, brand)}<select name="locale" aria-label="Locale" id="locales" data-live>
          ${locales.map((tag) => option(tag, locale, localeName(tag)))}</select></div>
      </div>
      ${compileErrorReport(templates.workbench, info.name)}
      <div class="inbox-row" id="inbox-row" data-live ${errors.length > 0 && 'data-stale'}>
        <span class="avatar" aria-hidden="true">${[...sender][0]}</span>
        <div><strong>${sender}</strong><p><b>${mail?.subject}</b> <span class="muted">${mail && preheaderOf(mail.html)}</span></p></div>
      </div>
      <div class="stage">${viewPanes(panes)}</div>
    </div>
    ${sidePanel(services, preview, fields, sent)}
  </form>`
}
