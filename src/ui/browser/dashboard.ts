import type { Window } from './dom.ts'
import type { Kit } from './kit.ts'

/** Keeps the page's live regions current. */
export function dashboard(window: Window, kit: Kit) {
  window.addEventListener('change', ({ target }) => {
    if (target.matches('.filters[role=search] select')) target.closest('form')?.requestSubmit()
  })

  let nextPollAt = 0
  void kit.repeat(1500, async () => {
    if (Date.now() < nextPollAt) return
    const response = await fetch(window.location.href, { headers: { 'x-live': '1' } })
    if (response.status === 401 || response.status === 404) return window.location.reload()
    if (!response.ok) throw new Error(response.statusText)
    // A slow page is polled less often, so that a search left open cannot keep the store from delivering.
    nextPollAt = Date.now() + 10 * Number(response.headers.get('server-timing')?.split('dur=')[1] ?? 0)
    kit.swap(await kit.parse(response), { keepSelection: true })
  })
}
