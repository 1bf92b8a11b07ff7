import { Hono } from 'hono'
import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { openApiRoutes } from '../../http/routes/openapi.ts'
import { renderPage } from '../layout.ts'
import { type Html, notice } from '../parts.ts'
import type { PageEnv } from '../request.ts'
import { type Operation, operationCard } from './operation.ts'
import { prose } from './schema.ts'

interface Description {
  info: { description?: string }
  tags: { name: string; description?: string }[]
  paths: Record<string, Record<string, Operation>>
}

function referenceOf(api: Description, keyless: boolean): Html {
  const operations = Object.entries(api.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ ...operation, path, method: method.toUpperCase() })),
  )
  const sections = api.tags.map(({ name, description }) => {
    const cards = operations.filter(({ tags }) => tags?.[0] === name).map((each) => operationCard(each, api))
    return html`<div><h2 id="${name}">${name}</h2><p class="muted">${prose(description)}</p></div>
      <div class="card flush">${cards}</div>`
  })
  return html`<div class="reference">
    <nav class="index" aria-label="Topics">
      <label>Key to try with<input id="key" type="password" autocomplete="off" placeholder="${keyless ? 'None needed' : 'API or admin key'}"></label>
      ${api.tags.map(({ name }) => html`<a href="#${name}">${name}</a>`)}
    </nav>
    <div class="stack">
      <header class="heading"><h1>API</h1><a class="button end" href="/openapi.json">openapi.json</a></header>
      <p>${prose(api.info.description)}</p>
      <noscript>${notice('warn', 'Trying an operation needs JavaScript.')}</noscript>
      ${sections}
    </div>
  </div>`
}

/** The API reference, drawn from the same `/openapi.json` that programs read. */
export function docsRoutes({ settings }: Services) {
  let body: Html | undefined
  return new Hono<PageEnv>().get('/', async (c) => {
    body ??= referenceOf(
      (await (await openApiRoutes().request('/openapi.json')).json()) as Description,
      settings.access.keyless,
    )
    return renderPage(c, { title: 'API', body, script: 'docs' })
  })
}
