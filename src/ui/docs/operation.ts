import { html } from 'hono/html'
import { label } from '../format.ts'
import type { Tone } from '../parts.ts'
import { fieldLine, prose, resolve, schemaFields, typeOf } from './schema.ts'

interface Body {
  description?: string
  content?: Record<string, { schema?: unknown; examples?: Record<string, { value: unknown }> }>
}

/** The parts of an OpenAPI operation that the page shows. */
export interface Operation {
  method: string
  path: string
  operationId: string
  tags?: string[]
  summary?: string
  description?: string
  security?: Record<string, string[]>[]
  parameters?: { name: string; in: string; required?: boolean; description?: string; schema?: unknown }[]
  requestBody?: Body
  responses?: Record<string, Body>
}

const TONES: Record<string, Tone> = { GET: 'busy', POST: 'good', DELETE: 'bad' }

const mediaOf = (body?: Body) => Object.values(body?.content ?? {})[0]

function keyNeeded({ security = [] }: Operation): string {
  const role = security.find((each) => each.staffKey)?.staffKey?.[0]
  const schemes = security.flatMap((each) => Object.keys(each))
  const staff = role && role !== 'admin' ? `${role} or admin` : 'admin'
  return schemes.length ? label(`${schemes.includes('callerKey') ? `caller, ${staff}` : staff} key`) : 'No key'
}

function reference({ description, parameters = [], requestBody, responses = {} }: Operation, root: unknown) {
  const given = parameters.map(
    (each) =>
      html`<li>${fieldLine(each.name, `${each.in} · ${typeOf(each.schema, root)}`, Boolean(each.required), each.description)}</li>`,
  )
  const body = schemaFields(mediaOf(requestBody)?.schema, root)
  const answers = Object.entries(responses).map(([status, each]) => {
    const response = resolve(each, root)
    const fields = schemaFields(mediaOf(response)?.schema, root)
    return html`<li><code>${status}</code> ${prose(response.description)}
      ${fields && html`<details><summary>Fields</summary>${fields}</details>`}</li>`
  })
  return html`<div class="stack">${description && html`<p>${prose(description)}</p>`}
    ${given.length > 0 && html`<h3>Parameters</h3><ul class="fields">${given}</ul>`}
    ${body && html`<h3>Body</h3>${body}`}
    <h3>Responses</h3><ul class="fields">${answers}</ul></div>`
}

function tryItForm({ method, path, parameters = [], requestBody }: Operation) {
  const [example] = Object.values(mediaOf(requestBody)?.examples ?? {})
  const json = JSON.stringify(example?.value ?? {}, null, 2)
  return html`<form class="stack" data-method="${method}" data-path="${path}"><h3>Try it</h3>
    ${parameters.map(
      ({ name, in: place, required }) =>
        html`<label>${name}<input name="${name}" data-in="${place}" autocapitalize="off" ${required && 'required'}></label>`,
    )}
    ${requestBody && html`<label>Body<textarea rows="${json.split('\n').length + 1}" spellcheck="false">${json}</textarea></label>`}
    <div class="actions"><button class="primary">Send the request</button>
      ${method !== 'GET' && html`<small>It acts on this service for real.</small>`}</div>
    <pre role="status" tabindex="0" hidden></pre><pre tabindex="0" hidden></pre>
  </form>`
}

/** One operation: what it takes and gives, beside a form that tries it. */
export const operationCard = (operation: Operation, root: unknown) =>
  html`<details class="operation" id="${operation.operationId}">
    <summary data-item><span class="badge ${TONES[operation.method] ?? 'plain'}">${operation.method}</span>
      <code>${operation.path}</code><span class="muted">${operation.summary}</span><small class="end">${keyNeeded(operation)}</small></summary>
    <div>${reference(operation, root)}${tryItForm(operation)}</div>
  </details>`
