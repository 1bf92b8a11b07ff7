// The pieces that pages are made of. `html` escapes every value that is not itself made by it.
import { html, raw } from 'hono/html'
import { iso } from '../message/view.ts'
import { duration, label, MINUTE } from './format.ts'
import { type Fields, link } from './request.ts'

export type Html = ReturnType<typeof html>
export type Tone = 'good' | 'warn' | 'bad' | 'busy' | 'plain'
type Content = Html | string | false | null | undefined

const TONES: Partial<Record<Tone, string[]>> = {
  good: ['sent', 'delivered', 'ok', 'mailed'],
  busy: ['queued', 'sending', 'looking_up', 'opened', 'clicked'],
  warn: [
    'complained',
    'deferred',
    'soft_bounced',
    'rate_limited',
    'quota_exceeded',
    'no_address',
    'warning',
    'suppressed',
  ],
  bad: ['failed', 'bounced', 'dropped', 'failing', 'invalid', 'lookup_failed', 'error'],
}

export const toneOf = (code: string) =>
  (Object.entries(TONES).find(([, codes]) => codes.includes(code))?.[0] ?? 'plain') as Tone

export const badge = (code: string, tone = toneOf(code)) => html`<span class="badge ${tone}">${label(code)}</span>`

export const notice = (tone: Tone, content: Content) =>
  html`<div class="notice ${tone}" role="${tone === 'bad' ? 'alert' : 'status'}">${content}</div>`

export const empty = (title: string, hint: Content) =>
  html`<div class="empty"><strong>${title}</strong><p class="muted">${hint}</p></div>`

export const current = (is: boolean) => is && raw('aria-current="page"')

/** A moment in UTC, which the page's script turns into local time. `clock` and `day` are shorter forms. */
export function time(at: number | string, form: 'full' | 'clock' | 'day' = 'full') {
  const stamp = typeof at === 'string' ? at : iso(at)
  const [from, to] = { full: [0, 19], clock: [11, 16], day: [5, 16] }[form]
  return html`<time datetime="${stamp}" data-form="${form}">${stamp.slice(from, to).replace('T', ' ')} UTC</time>`
}

export function ago(at: number, now: number) {
  const text = now - at < MINUTE ? 'just now' : `${duration(now - at)} ago`
  return html`<time datetime="${iso(at)}" title="${iso(at)}">${text}</time>`
}

/** Lists names with their values. A row that has no value is left out. */
export const facts = (rows: Record<string, Content>) =>
  html`<dl class="facts">${Object.entries(rows).map(([name, value]) => value && html`<dt>${name}</dt><dd>${value}</dd>`)}</dl>`

export const table = (kind: string, headings: string[], rows: Html[]) =>
  html`<table class="rows ${kind}"><thead><tr>${headings.map((each) => html`<th scope="col">${each}</th>`)}</tr></thead>
  <tbody>${rows}</tbody></table>`

export const option = (value: string, chosen?: string, text = value) =>
  html`<option value="${value}" ${value === chosen && 'selected'}>${text}</option>`

export const textFilter = (name: string, title: string, fields: Fields, placeholder = '') =>
  html`<label>${title}<input type="search" name="${name}" value="${fields[name]}" placeholder="${placeholder}" autocapitalize="off" spellcheck="false"></label>`

export const choiceFilter = (name: string, title: string, fields: Fields, values: readonly string[]) =>
  html`<label>${title}<select name="${name}"><option value="">Any</option>
    ${values.map((value) => option(value, fields[name], label(value)))}</select></label>`

export const hidden = (fields: Fields) =>
  Object.entries(fields).map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`)

/** Radio buttons drawn as one control. The stylesheet acts on them, so they need no script. */
export function switcher(name: string, title: string, choices: Record<string, string>, chosen?: string) {
  const values = Object.keys(choices)
  const checked = values.find((value) => value === chosen) ?? values[0]
  return html`<div class="switcher" role="radiogroup" aria-label="${title}">${values.map(
    (value) =>
      html`<label><input type="radio" name="${name}" value="${value}" ${value === checked && 'checked'}>${choices[value]}</label>`,
  )}</div>`
}

/** Links that choose a range of time, such as a day or a week. `kept` holds the page's other choices. */
export const rangeSwitcher = (ranges: readonly { name: string; title: string }[], chosen: string, kept: Fields = {}) =>
  html`<nav class="switcher end" aria-label="Range">${ranges.map(
    ({ name, title }) => html`<a href="${link('', { range: name, ...kept })}" ${current(name === chosen)}>${title}</a>`,
  )}</nav>`

export const pager = (path: string, { cursor, ...filter }: Fields, next: string | null) =>
  Boolean(cursor || next) &&
  html`<nav class="pager" aria-label="Pages">
    ${cursor && html`<a class="button" href="${link(path, filter)}">First page</a>`}
    ${next && html`<a class="button" rel="next" href="${link(path, { ...filter, cursor: next })}">Next page</a>`}
  </nav>`

/** Shows text as it is. An HTML parser drops the first line break in `<pre>`, so an extra one is put there. */
export const code = (text: string) => html`<pre tabindex="0">${'\n'}${text}</pre>`
