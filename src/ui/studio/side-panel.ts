import { html } from 'hono/html'
import { KB } from '../../base/limits.ts'
import type { Services } from '../../http/context.ts'
import { checkMail } from '../../templates/checks/checks.ts'
import type { Workbench } from '../../templates/contract.ts'
import { schemaFields } from '../docs/schema.ts'
import { size } from '../format.ts'
import { type Html, notice } from '../parts.ts'
import { type Fields, link } from '../request.ts'
import type { Proof } from './proof.ts'
import { findingList, verdict } from './reports.ts'

const GMAIL_CLIPS_AT = 102 * KB

function checks({ info, mail }: Proof, workbench?: Workbench) {
  const all = [...(workbench?.findings(info.name) ?? []), ...(mail ? checkMail(mail) : [])]
  const findings = [...new Map(all.map((finding) => [finding.message, finding])).values()]
  const bytes = new TextEncoder().encode(mail?.html).length
  return html`<section id="checks" data-live><header class="spread"><h2>Checks</h2>${verdict(findings)}</header>
    <meter aria-label="Size against Gmail's limit" value="${bytes}" max="${GMAIL_CLIPS_AT}" high="${0.9 * GMAIL_CLIPS_AT}" optimum="0"></meter>
    <small>${size(bytes)} of the 102 KB at which Gmail clips a mail</small>
    ${findingList(findings) || html`<small>No fault found in links, images, CSS support or schema variables.</small>`}
  </section>`
}

/** The data editor, the checks and the test send. `sent` tells what came of one. */
export function sidePanel({ templates, settings }: Services, proof: Proof, fields: Fields, sent?: Html) {
  const { info, json, faults, sample } = proof
  const path = `/preview/${encodeURIComponent(info.name)}`
  const { order } = settings.providers
  return html`<aside class="side">
    <section><header class="spread"><h2><label for="data">Data</label></h2><a href="${link(path, { sample })}">Reset</a></header>
      <textarea id="data" name="data" rows="14" spellcheck="false" autocapitalize="off" aria-describedby="faults">${json}</textarea>
      <div id="faults" class="stack" data-live>${faults.map(({ path, message }) => notice('bad', html`<code>${path}</code> ${message}`))}</div>
      <details><summary>Schema</summary><div id="schema" data-live>${schemaFields(info.schema, info.schema)}</div></details>
    </section>
    ${checks(proof, templates.workbench)}
    <section><h2>Test send</h2>
      <div class="inline"><input name="to" aria-label="Recipient" inputmode="email" autocapitalize="off" required
        placeholder="you@example.com" value="${fields.to}"><button class="primary" formaction="${path}/send">Send</button></div>
      <small>${order.join() === 'inbox' ? 'It goes to the local inbox.' : `It is sent for real, through ${order.join(' or ')}.`}</small>
      <div id="sent">${sent}</div>
      <noscript><button formnovalidate>Update the preview</button></noscript>
    </section>
  </aside>`
}
