import type { Window } from './dom.ts'
import type { Kit } from './kit.ts'

/** Keeps the page's live regions current. */
export function dashboard(window: Window, kit: Kit) {
  window.addEventListener('change', ({ target }) => {
    if (target.matches('.filters[role=search] select')) target.closest('form')?.requestSubmit()
  })

  let restUntil = 0
  void kit.repeat(1500, async () => {
    if (Date.now() < restUntil) return
    const response = await fetch(window.location.href, { headers: { 'x-live': '1' } })
    if (response.status === 401 || response.status === 404) return window.location.reload()
    if (!response.ok) throw new Error(response.statusText)
    // A slow search that is left open must not keep the store from delivering.
    restUntil = Date.now() + 10 * Number(response.headers.get('server-timing')?.split('dur=')[1] ?? 0)
    kit.swap(await kit.parse(response))
  })
}
