import type { Element, Window } from './dom.ts'
import type { Kit } from './kit.ts'

/** Sends the request of an operation's form. The key stays in its field, and is stored nowhere. */
export function docs(window: Window, kit: Kit) {
  const { document, location } = window

  function requestOf(form: Element) {
    const key = document.querySelector('#key')?.value.trim()
    const headers: Record<string, string> = key ? { authorization: `Bearer ${key}` } : {}
    const query = new URLSearchParams()
    let path = form.dataset.path ?? ''
    for (const { name, value, dataset } of form.querySelectorAll('[data-in]')) {
      if (!value) continue
      if (dataset.in === 'path') path = path.replace(`{${name}}`, encodeURIComponent(value))
      else if (dataset.in === 'query') query.set(name, value)
      else headers[name] = value
    }
    const body = form.querySelector('textarea')?.value.trim() || undefined
    if (body) headers['content-type'] = 'application/json'
    return {
      url: `${location.origin}${kit.base}${path}${`${query}` && `?${query}`}`,
      method: form.dataset.method,
      headers,
      body,
    }
  }

  function asCurl({ url, method, headers, body }: ReturnType<typeof requestOf>) {
    const quote = (text: string) => `'${text.replaceAll("'", "'\\''")}'`
    const lines = Object.entries(headers).map(([name, value]) =>
      name === 'authorization' ? '-H "authorization: Bearer $POSTERN_KEY"' : `-H ${quote(`${name}: ${value}`)}`,
    )
    return [`curl -X ${method} ${quote(url)}`, ...lines, ...(body ? [`-d ${quote(body)}`] : [])].join(' \\\n  ')
  }

  async function answerTo({ url, ...init }: ReturnType<typeof requestOf>) {
    const response = await fetch(url, { ...init, credentials: 'omit' })
    const text = await response.text()
    const json = text && response.headers.get('content-type')?.includes('json')
    return `${response.status} ${response.statusText}\n\n${json ? JSON.stringify(JSON.parse(text), null, 2) : text}`
  }

  window.addEventListener('submit', async (event) => {
    const [answer, curl] = event.target.querySelectorAll('pre')
    if (!answer || !curl) return
    event.preventDefault()
    const request = requestOf(event.target)
    answer.hidden = curl.hidden = false
    curl.textContent = asCurl(request)
    answer.textContent = 'Waiting for the answer…'
    answer.textContent = await answerTo(request).catch((error) => `No answer: ${error.message}`)
  })

  function openLinked() {
    for (const each of document.querySelectorAll('details.operation')) each.open ||= `#${each.id}` === location.hash
  }
  window.addEventListener('hashchange', openLinked)
  openLinked()
}
