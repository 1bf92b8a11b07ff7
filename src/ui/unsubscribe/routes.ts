// `/unsubscribe/:token`, the one route that is meant for strangers. The token is its only credential.
import type { Context } from 'hono'
import { KB } from '../../base/limits.ts'
import { withBody } from '../../http/body/read.ts'
import type { Env, Services } from '../../http/context.ts'
import type { UnsubscribePage } from '../../templates/contract.ts'
import { errorPage, subscriptionPage } from './page.ts'

const BODY_BYTES = 16 * KB
const GUESSES_A_MINUTE = 20
/** The counts of wrong tokens start again once they are of this many visitors, which bounds their memory. */
const MAX_VISITORS = 10_000

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; style-src 'unsafe-inline'; img-src https: http: data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  'cache-control': 'no-store',
  // The address is a secret, so the host of a logo must not be told it.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'x-robots-tag': 'noindex',
}

/** The page for a program's own `Templates` that have no words for it. */
const plainPage = ({ settings }: Services, topic: string): UnsubscribePage => ({
  brand: settings.brand,
  locale: 'en',
  dir: 'ltr',
  label: topic,
  strings: {
    title: 'Unsubscribe',
    stopTopic: `Stop ${topic}`,
    stopAll: 'Stop all topics',
    undo: 'Undo',
    stoppedTopic: `${topic} is stopped.`,
    stoppedAll: 'All topics are stopped.',
    undone: `${topic} is on again.`,
  },
})

/** Answers a GET or a POST. `visitor` is the address under which wrong tokens are counted. */
export type UnsubscribeHandler = (c: Context<Env>, visitor: string) => Promise<Response>

export function createUnsubscribeHandler(services: Services): UnsubscribeHandler {
  const { unsubscribes, templates, budget, clock, refusals } = services
  let guesses = { since: 0, byVisitor: new Map<string, number>() }

  /**
   * Guesses are counted in memory, so that they cost no write. A valid token is never refused: mailbox providers post
   * for all their users from a few addresses.
   */
  function refuseToken(c: Context<Env>, visitor: string) {
    const now = clock.now()
    if (now - guesses.since > 60_000 || guesses.byVisitor.size > MAX_VISITORS)
      guesses = { since: now, byVisitor: new Map() }
    const count = (guesses.byVisitor.get(visitor) ?? 0) + 1
    guesses.byVisitor.set(visitor, count)
    const status = count > GUESSES_A_MINUTE ? 429 : 404
    refusals.count(status)
    if (status === 429)
      return c.text('Too many wrong links. Try again in a minute.', 429, { ...HEADERS, 'retry-after': '60' })
    return c.html(
      errorPage(
        'This link does not work',
        'It may be cut short. Open it from the mail again, or copy the whole of it.',
      ),
      404,
      HEADERS,
    )
  }

  /** The button that was pressed on our page. Any other POST is a mailbox provider's one click, in either form encoding. */
  const actionOf = (c: Context<Env>) =>
    withBody(c, { budget, owner: 'readers', limit: BODY_BYTES }, (body) =>
      new URLSearchParams(new TextDecoder().decode(body)).get('action'),
    )

  return async (c, visitor) => {
    const link = await unsubscribes.readLink(c.req.param('token') ?? '')
    if (!link) return refuseToken(c, visitor)
    const action = c.req.method === 'POST' ? await actionOf(c) : undefined
    if (action === null) {
      await unsubscribes.stop(link, 'one_click')
      return c.body(null, 200, HEADERS)
    }
    if (action === 'undo') await unsubscribes.undo(link)
    else if (action !== undefined) await unsubscribes.stop(link, 'page', action === 'stopAll')
    const page = templates.unsubscribePage?.(link.topic, link.locale, link.brand) ?? plainPage(services, link.topic)
    return c.html(subscriptionPage(page, (await unsubscribes.stateOf(link))?.topic, action === 'undo'), 200, HEADERS)
  }
}
