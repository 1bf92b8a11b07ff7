import { html } from 'hono/html'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import type { Templates } from '../../templates/contract.ts'
import { counted } from '../format.ts'
import { withOwnImages } from '../mail-view.ts'
import { badge, current, empty } from '../parts.ts'
import { type Fields, link, pick } from '../request.ts'
import { brandIn, previewPath, renderPreview } from './preview.ts'
import { checkBadge, compileErrorOf, compileErrorReport, diagnosticList, templateNames } from './reports.ts'
import { STRIPE_PATH } from './stripe.ts'

/** Every template, with a small picture of its first sample. */
export function gallery(templates: Templates, fields: Fields) {
  const { workbench } = templates
  const brand = brandIn(fields)
  const cards = templateNames(templates).map(({ name, isBroken }) => {
    const info = templates.get(name)
    const title = html`<a class="cover" data-item href="${link(previewPath(name), { brand })}">${name}</a>`
    if (isBroken || !info) {
      return html`<li class="card flush"><div class="thumbnail">${empty('Does not compile', compileErrorOf(workbench, name)?.cause)}</div>
        <div class="caption"><div class="spread">${title}${badge('broken', 'bad')}</div></div></li>`
    }
    const { mail, info: shown } = renderPreview(templates, info, pick(fields, ['brand']))
    const { description, samples, locales, topic } = shown
    return html`<li class="card flush">
      <div class="thumbnail" inert><iframe title="${name}" sandbox="" loading="lazy" scrolling="no" srcdoc="${mail && withOwnImages(mail)}"></iframe></div>
      <div class="caption"><div class="spread">${title}
        ${workbench && checkBadge(workbench.findings(name))}</div>
        <p class="muted">${description ?? mail?.subject}</p>
        <small>${counted(Object.keys(samples).length, 'sample')} · ${locales.join(', ')}${topic && ` · topic ${topic}`}</small></div>
    </li>`
  })
  const ids = templates.brands?.().map(({ id }) => id) ?? []
  const brandLinks = [undefined, ...ids].map(
    (id) => html`<a href="${link('/preview', { brand: id })}" ${current(id === brand)}>${id ?? DEFAULT_BRAND}</a>`,
  )
  const hint = workbench ? 'Save a file, and the page follows' : 'Compiled when the service was built'
  return html`<header class="heading"><h1>Templates</h1><span class="muted">${hint}</span>
    <a class="end" href="${STRIPE_PATH}">Try a Stripe event</a></header>
    ${compileErrorReport(workbench)}
    <div class="stack" id="gallery" data-live>${ids.length > 0 && html`<nav class="picks" aria-label="Brands">${brandLinks}</nav>`}
      ${diagnosticList(workbench?.findings() ?? [])}<ul class="gallery">${cards}</ul></div>`
}
