// Each function in this folder is sent to the browser as text, so it may use nothing from outside itself.
import type { Parent, Window } from './dom.ts'

export type Kit = ReturnType<typeof createKit>

/** What the pages' scripts share. */
export function createKit(window: Window) {
  const { document } = window
  /** The HTML of each live region (an element marked `data-live`) as the server last sent it, by id. */
  const served = new Map([...document.querySelectorAll('[data-live]')].map(({ id, outerHTML }) => [id, outerHTML]))

  function localiseTimes() {
    const forms: Record<string, Intl.DateTimeFormatOptions> = {
      full: { dateStyle: 'medium', timeStyle: 'medium' },
      clock: { timeStyle: 'short' },
      day: { weekday: 'short', hour: 'numeric' },
    }
    for (const time of document.querySelectorAll('time[data-form]')) {
      const at = new Date(time.getAttribute('datetime') ?? '')
      time.textContent = at.toLocaleString(undefined, forms[time.dataset.form ?? ''])
    }
  }

  /**
   * Replaces the live regions that differ in `page`, and keeps the focus. With `keepSelection`, a region with selected
   * text is left as it is. Returns false if a region was left, so that the caller can try again.
   */
  function swap(page: Parent, { keepSelection = false } = {}): boolean {
    let isComplete = true
    for (const fresh of page.querySelectorAll('[data-live]:not([data-stale])')) {
      const shown = document.querySelector(`#${fresh.id}`)
      const selection = window.getSelection()
      if (!shown || served.get(fresh.id) === fresh.outerHTML) continue
      // A click is lost if its target is replaced while the button is down.
      const isPressed = shown.matches('a:active') || shown.querySelector('a:active, button:active')
      if (isPressed || (keepSelection && selection?.isCollapsed === false && selection.containsNode(shown, true))) {
        isComplete = false
        continue
      }
      const focused = shown.contains(document.activeElement) && document.activeElement?.getAttribute('href')
      const isFocused = shown === document.activeElement
      served.set(fresh.id, fresh.outerHTML)
      shown.replaceWith(fresh)
      if (isFocused) fresh.focus()
      const links = focused ? [...fresh.querySelectorAll('a')] : []
      links.find((link) => link.getAttribute('href') === focused)?.focus({ preventScroll: true })
    }
    localiseTimes()
    return isComplete
  }

  /** Runs `step` again and again while the page is in view, and shows whether the service answers. */
  async function repeat(ms: number, step: () => Promise<void>) {
    const light = document.querySelector('#connection')
    for (let live = true; light; ) {
      const text = live ? 'Live' : 'Reconnecting'
      if (light.textContent !== text) light.textContent = text
      light.className = `connection ${live ? 'good' : 'warn'}`
      await new Promise((resolve) => setTimeout(resolve, ms))
      if (document.hidden) continue
      live = await step().then(
        () => true,
        () => false,
      )
    }
  }

  // `/` goes to the search, and `j` and `k` walk the page's list.
  window.addEventListener('keydown', (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches('input, textarea, select')) return
    const items = [...document.querySelectorAll('[data-item]')]
    const at = items.indexOf(event.target)
    const search = document.querySelector('input[type=search]')
    const target = { '/': search, j: items[at + 1], k: items[at - 1] }[event.key]
    if (!target) return
    event.preventDefault()
    target.focus()
  })

  localiseTimes()
  const parse = async (response: Response) => new window.DOMParser().parseFromString(await response.text(), 'text/html')
  /** The path that a proxy puts before our own paths; empty when there is none. */
  const base = document.querySelector('html')?.dataset.base ?? ''
  return { swap, repeat, parse, base }
}
