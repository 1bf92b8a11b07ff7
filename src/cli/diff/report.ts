// Writes the differences as one HTML file, which needs no other.
import { createHash } from 'node:crypto'
import { html, raw } from 'hono/html'
import { withoutConnections } from '../../ui/mail-view.ts'
import { badge, notice, switcher } from '../../ui/parts.ts'
import { base } from '../../ui/styles/base.ts'
import { controls } from '../../ui/styles/controls.ts'
import { counted } from '../output.ts'
import type { MailDiff, TemplateDiff } from './compare.ts'
import { FOLDER_TITLE } from './summary.ts'
import type { ShownMail } from './version.ts'

/** A browser allows a page only so many frames, so a mail's are made when it is opened. */
const SCRIPT = `addEventListener('toggle', ({ target }) => {
  const frames = target.querySelector('template')
  if (target.open && frames) frames.replaceWith(frames.content)
}, true)`

/** The frames inherit this policy, and are sandboxed besides. Like the studio, they load remote images. */
const POLICY = `default-src 'none'; script-src 'sha256-${createHash('sha256').update(SCRIPT).digest('base64')}'; style-src 'unsafe-inline'; img-src https: http: data:; font-src https: data:; form-action 'none'; base-uri 'none'`

const STYLES = `
.bar { position: sticky; top: 0; z-index: 1; display: flex; flex-wrap: wrap; align-items: center; gap: 8px 16px; padding: 12px 20px; background: var(--card); border-bottom: 1px solid var(--line) }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; padding: 20px }
main nav { display: flex; flex-wrap: wrap; gap: 4px 16px }
details { border-top: 1px solid var(--line); padding-top: 10px }
summary { cursor: pointer }
.edits { margin: 10px 0; display: grid; gap: 4px; overflow-wrap: anywhere }
.edits small { display: inline-block; width: 56px }
del, ins { padding: 1px 3px; border-radius: 4px }
del { background: color-mix(in srgb, var(--bad) 18%, transparent) }
ins { background: color-mix(in srgb, var(--good) 20%, transparent); text-decoration: none }
.sides { display: grid; grid-template-columns: repeat(2, minmax(640px, 1fr)); gap: 16px; margin-top: 10px; overflow-x: auto }
body:has([value=phone]:checked) .sides { grid-template-columns: repeat(2, 375px) }
figure { margin: 0 }
figcaption { padding-bottom: 6px; overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
iframe { display: block; width: calc(100% - 2px); height: 720px; border: 1px solid var(--line); box-sizing: content-box; background: Canvas; resize: vertical }
body:has([value=phone]:checked) iframe { width: 375px; border-inline: 0 }
`

const KINDS = { words: 'words changed', look: 'only the look changed', added: 'new', removed: 'no longer made' }
const TONES = { added: 'good', fixed: 'good', changed: 'busy', removed: 'bad', broken: 'bad' } as const

const side = (title: string, mail?: ShownMail) =>
  html`<figure><figcaption><span class="muted">${title}</span> <bdi><strong>${mail?.subject}</strong></bdi></figcaption>${
    mail
      ? html`<iframe title="${title}" sandbox="" srcdoc="${withoutConnections(mail.html)}"></iframe>`
      : html`<p class="muted">This version makes no such mail.</p>`
  }</figure>`

function mailEntry({ sample, locale, brand, change, words, before, after }: MailDiff, isOpen: boolean) {
  const sides = html`<div class="sides">${side('Before', before)}${side('After', after)}</div>`
  const edits = words.map(
    (each) => html`<li><small>${each.part}</small> <bdi>${each.before}
      ${each.removed && html`<del>${each.removed}</del>`} ${each.added && html`<ins>${each.added}</ins>`} ${each.after}</bdi></li>`,
  )
  return html`<details ${isOpen && 'open'}><summary><strong>${sample}</strong> in ${locale}${brand && ` as ${brand}`} <span class="muted">· ${KINDS[change]}</span></summary>
    ${edits.length > 0 && html`<ul class="edits">${edits}</ul>`}${isOpen ? sides : html`<template>${sides}</template>`}</details>`
}

/** The first mail of this many templates is open, and shows even where a viewer allows no script. */
const OPEN_TEMPLATES = 30

const section = ({ name, status, breaking, notes, mails }: TemplateDiff, index: number) =>
  html`<section class="card stack" id="t${index}">
    <div class="actions"><h2>${name ?? FOLDER_TITLE}</h2>${badge(status, TONES[status])}${mails.length > 0 && html`<small>${counted(mails.length, 'mail')}</small>`}</div>
    ${breaking.map(({ message }) => notice('bad', html`<strong>Breaking.</strong> ${message}`))}
    ${notes.map((note) => html`<p class="muted">${note}</p>`)}
    ${mails.map((mail, at) => mailEntry(mail, at === 0 && index < OPEN_TEMPLATES))}
  </section>`

export const htmlReport = async (diffs: TemplateDiff[], totals: string, notes: string[]): Promise<string> =>
  `${await html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta http-equiv="Content-Security-Policy" content="${POLICY}">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Changed mails · Postern</title>
  <style>${raw(base + controls + STYLES)}</style>
  <script>${raw(SCRIPT)}</script>
</head>
<body>
  <header class="bar"><h1>Changed mails</h1><span>${totals}</span>
    <div class="end">${switcher('width', 'Width', { desktop: 'Desktop', phone: 'Phone' })}</div></header>
  <main>
    <noscript>${notice('warn', "Without JavaScript, only each template's first mail is drawn.")}</noscript>
    ${notes.map((note) => notice('plain', note))}
    <nav aria-label="Templates">${diffs.map(({ name }, index) => html`<a href="#t${index}">${name ?? FOLDER_TITLE}</a>`)}</nav>
    ${diffs.map(section)}
  </main>
</body>
</html>`}\n`
