import type { Parent, Window } from './dom.ts'
import type { Kit } from './kit.ts'

/** Draws the mail again when its data, its options or its files change, and sends the test mail in place. */
export function studio(window: Window, kit: Kit) {
  const { document, location } = window
  const form = document.querySelector('#studio')
  const editor = document.querySelector('#data')
  let latest = 0
  let typing: ReturnType<typeof setTimeout> | undefined

  const revisionOf = (page: Parent) => page.querySelector('[data-revision]')?.dataset.revision
  let revision = revisionOf(document)
  const edited = () => editor?.value !== editor?.defaultValue

  async function refresh(action = '') {
    const turn = ++latest
    const fields = new URLSearchParams(form ? [...new window.FormData(form)] : [])
    // Data that has not been edited follows samples.json.
    if (!edited()) fields.delete('data')
    const response = await (form
      ? fetch(form.getAttribute('action') + action, { method: 'POST', body: fields })
      : fetch(location.href))
    if (response.status === 404) location.href = `${kit.base}/preview`
    const page = await kit.parse(response)
    if (turn !== latest && !action) return
    if (!page.querySelector('[data-revision]')) return report(page.querySelector('[role=alert]')?.textContent)
    // A broken template has been fixed, and its page now needs the editor and the mail.
    if (!form && page.querySelector('#studio')) return location.reload()
    // With no revision noted, the next poll draws the page again.
    revision = kit.swap(page) ? revisionOf(page) : undefined
    const sample = page.querySelector('#data')?.defaultValue
    if (editor && sample && !fields.has('data') && !edited()) editor.value = editor.defaultValue = sample
    const sent = page.querySelector('#sent')
    if (action && sent) document.querySelector('#sent')?.replaceWith(sent)
  }

  function report(trouble = 'The service does not answer.') {
    const sent = document.querySelector('#sent')
    if (sent) sent.textContent = trouble
  }
  const attempt = (action?: string) => refresh(action).catch(() => report())

  window.addEventListener('input', ({ target }) => {
    if (!form || target.name === 'to') return
    const options = [...new window.FormData(form)].filter(
      ([name, value]) => value && !['data', 'to', 'sendKey'].includes(name),
    )
    window.history.replaceState(null, '', `?${new URLSearchParams(options)}`)
    clearTimeout(typing)
    typing = setTimeout(attempt, target === editor ? 150 : 0)
  })

  /** Clicks under one key make one mail. A later click is meant to send again, so the key changes after each send. */
  function renewSendKey() {
    const key = document.querySelector('[name=sendKey]')
    if (key) key.value = `${Date.now()}-${Math.random()}`
  }

  window.addEventListener('submit', (event) => {
    if (event.target !== form) return
    event.preventDefault()
    void attempt('/send').then(() => setTimeout(renewSendKey, 1000))
  })

  void kit.repeat(200, async () => {
    const response = await fetch(`${kit.base}/preview/-/revision`)
    if (!response.ok) throw new Error(response.statusText)
    if ((await response.text()) !== revision) await refresh()
  })
}
