// The page that a reader sees. It stands alone, with no script and none of the dashboard's files, since it may be the only
// part of the service that the public can reach.
import { html, raw } from 'hono/html'
import { ALL_TOPICS } from '../../message/topic.ts'
import { textOn } from '../../templates/brand.ts'
import type { UnsubscribePage } from '../../templates/contract.ts'

const STYLES = `
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --text: #1c1f26; --muted: #5b6270; --line: #c9cdd6 }
@media (prefers-color-scheme: dark) {
  :root { --page: #111318; --card: #1b1e25; --text: #eceef2; --muted: #a4abb8; --line: #454b58 }
  img { background: #fff; padding: 6px; border-radius: 6px }
}
* { box-sizing: border-box }
body { margin: 0; padding: 10vh 16px 16px; background: var(--page); color: var(--text); font: 16px/1.5 system-ui, sans-serif }
main { max-width: 28rem; margin: auto; padding: 28px 24px; background: var(--card); border-radius: 12px; overflow-wrap: anywhere }
header { margin-bottom: 20px; font-weight: 600 }
img { max-width: 100%; max-height: 44px }
h1 { margin: 0 0 8px; font-size: 1.3rem; line-height: 1.3 }
p { margin: 0 0 8px }
form { display: grid; gap: 10px; margin: 20px 0 }
button { min-height: 46px; padding: 8px 16px; border: 1px solid var(--line); border-radius: 8px; background: none; color: inherit; font: inherit; cursor: pointer }
button.primary { border-color: transparent; background: var(--accent); color: var(--on-accent); font-weight: 600 }
.note { margin: 0; color: var(--muted); font-size: 0.875rem }`

const frame = (
  head: { locale: string; dir: string; title?: string; accent: string },
  body: unknown,
) => html`<!doctype html>
<html lang="${head.locale}" dir="${head.dir}" style="--accent: ${head.accent}; --on-accent: ${textOn(head.accent)}">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${head.title}</title>
<link rel="icon" href="data:,">
<style>${raw(STYLES)}</style>
<main>${body}</main>
</html>`

/** `stopped` is the topic of the opt-out that stands, if one does. `undone` says that the reader has just taken one back. */
export function subscriptionPage({ brand, locale, dir, strings }: UnsubscribePage, stopped?: string, undone = false) {
  const button = (action: string, style = '') =>
    html`<button name="action" value="${action}" class="${style}">${strings[action]}</button>`
  const status = stopped === ALL_TOPICS ? 'stoppedAll' : stopped ? 'stoppedTopic' : undone ? 'undone' : undefined
  return frame(
    { locale, dir, title: strings.title, accent: brand.color },
    html`<header>${brand.logoUrl ? html`<img src="${brand.logoUrl}" alt="${brand.name}">` : html`<bdi>${brand.name}</bdi>`}</header>
<h1>${strings.title}</h1>
${status ? html`<p role="status">${strings[status]}</p>` : html`<p>${strings.question}</p>`}
<form method="post">
${stopped ? button('undo') : button('stopTopic', undone ? '' : 'primary')}
${stopped === ALL_TOPICS ? '' : button('stopAll')}
</form>
<p class="note">${strings.essentialNote}</p>`,
  )
}

/** Without a valid token nothing is known of the reader, so this has no brand and is in English. */
export const errorPage = (title: string, advice: string) =>
  frame({ locale: 'en', dir: 'ltr', title, accent: '#2f5bea' }, html`<h1>${title}</h1><p>${advice}</p>`)
