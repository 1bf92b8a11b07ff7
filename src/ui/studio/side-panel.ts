import { html } from 'hono/html'
import { KB } from '../../base/limits.ts'
import type { Services } from '../../http/context.ts'
import { checkMail } from '../../templates/checks/checks.ts'
import type { Diagnostic, Workbench } from '../../templates/contract.ts'
import { schemaFields } from '../docs/schema.ts'
import { size } from '../format.ts'
import { isInboxOnly } from '../layout.ts'
import { type Html, hidden, notice } from '../parts.ts'
import { type Fields, link } from '../request.ts'
import { formPath, type Preview, previewPath, viewOptions } from './preview.ts'
import { checkBadge, diagnosticList } from './reports.ts'

const GMAIL_CLIPS_AT = 102 * KB

function checks({ info, brand, mail }: Preview, workbench?: Workbench) {
  const ofSamples = workbench?.findings(info.name) ?? []
  const isListed = ({ message }: Diagnostic) =>
    ofSamples.some((found) => found.brand === brand && found.message.endsWith(message))
  const all = [...ofSamples, ...(mail ? checkMail(mail).filter((found) => !isListed(found)) : [])]
  const diagnostics = [...new Map(all.map((diagnostic) => [diagnostic.message, diagnostic])).values()]
  const bytes = new TextEncoder().encode(mail?.html).length
  return html`<section id="checks" data-live><header class="spread"><h2>Checks</h2>${checkBadge(diagnostics)}</header>
    <meter aria-label="Size against Gmail's limit" value="${bytes}" max="${GMAIL_CLIPS_AT}" high="${0.9 * GMAIL_CLIPS_AT}" optimum="0"></meter>
    <small>${size(bytes)} of the 102 KB at which Gmail clips a mail</small>
    ${diagnosticList(diagnostics) || html`<small>No problems found in links, images, CSS support or schema variables.</small>`}
  </section>`
}

/** The data editor, the checks and the test send. `sent` is the result of the last test send. */
export function sidePanel({ templates, settings }: Services, preview: Preview, fields: Fields, sent?: Html) {
  const { info, json, errors, sample } = preview
  const reset = link(previewPath(info.name), { ...viewOptions(fields), sample })
  const topic = preview.topic ?? info.topic
  const topicLabel = topic && (templates.unsubscribePage?.(topic, preview.locale, preview.brand).label ?? topic)
  const { order } = settings.providers
  return html`<aside class="side">
    <section><header class="spread"><h2><label for="data">Data</label></h2><a id="reset" data-live href="${reset}">Reset</a></header>
      <textarea id="data" name="data" rows="14" spellcheck="false" autocapitalize="off" aria-describedby="data-errors">${'\n'}${json}</textarea>
      <div id="data-errors" class="stack" data-live>${errors.map(({ path, message }) => notice('bad', html`<code>${path}</code> ${message}`))}</div>
      <details><summary>Schema</summary><div id="schema" data-live>${schemaFields(info.schema, info.schema)}</div></details>
    </section>
    <section><h2><label for="topic">Topic</label></h2>
      <input id="topic" name="topic" value="${fields.topic}" placeholder="${info.topic ?? 'None'}" autocapitalize="off" spellcheck="false">
      <small id="topic-note" data-live>${topic ? `Readers can turn off “${topicLabel}”. The preview's link is a sample.` : 'Readers cannot turn this mail off. Type a topic to see its unsubscribe link.'}</small>
    </section>
    ${checks(preview, templates.workbench)}
    <section><h2>Test send</h2>
      <div class="inline"><input name="to" aria-label="Recipient" inputmode="email" autocapitalize="off" required
        placeholder="you@example.com" value="${fields.to}"><button class="primary" formaction="${formPath(info.name)}/send">Send</button></div>
      <small>${isInboxOnly(settings) ? 'It goes to the local inbox.' : `It is sent for real, through ${order.join(' or ')}.`}</small>
      ${hidden({ sendKey: crypto.randomUUID() })}<div id="sent">${sent}</div>
      <noscript><button formnovalidate>Update the preview</button></noscript>
    </section>
  </aside>`
}
