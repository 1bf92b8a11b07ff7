import type { Window } from './dom.ts'
import type { Kit } from './kit.ts'

/** Keeps the page's live regions current, and applies a filter as soon as it is chosen. */
export function dashboard(window: Window, kit: Kit) {
  const { document, location } = window
  for (const field of document.querySelectorAll('[name=zone]'))
    field.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone

  // The result of an action is shown once, so a reload must not ask for it again.
  const address = new URL(location.href)
  if (address.searchParams.has('done')) {
    address.searchParams.delete('done')
    window.history.replaceState(null, '', address.href)
  }

  let recount: ReturnType<typeof setTimeout> | undefined
  window.addEventListener('change', ({ target }) => {
    const form = target.closest('form')
    if (target.matches('[role=search] select')) form?.requestSubmit()
    if (!target.matches('[data-recount] :is(select, [type=date])')) return
    // A date field reports each digit of a year as a change.
    clearTimeout(recount)
    const submit = () => form?.requestSubmit(document.querySelector('#recount'))
    if (!target.value.startsWith('0')) recount = setTimeout(submit, target.matches('select') ? 0 : 800)
  })
  window.addEventListener('submit', () => clearTimeout(recount))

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
