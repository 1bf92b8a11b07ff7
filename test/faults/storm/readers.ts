// The readers of the fault run's mail with a topic, some of whom unsubscribe with one click.
import { recipientOf, wantsOut } from './mail.ts'

const ONE_CLICK = {
  body: 'List-Unsubscribe=One-Click',
  headers: { 'content-type': 'application/x-www-form-urlencoded' },
}
/** Opt-outs are read while a call is put together, which may be this long before its recorded start. */
const PREPARING_MS = 1000
/** After these errors, the mail surely did not go out, and so is no longer in a call. */
const REFUSALS = ['rate_limited', 'quota_exceeded', 'unreachable', 'provider_account']

/** `post` repeats a request until it is acknowledged, and `call` reads from the API. */
export function createReaders(post, call) {
  const clicks = new Map<string, Promise<unknown>>()
  const acknowledgedAt = new Map<string, number>()

  return {
    env: { PUBLIC_URL: 'https://mail.acme.test', UNSUBSCRIBE_SECRET: 'secret-of-the-fault-run-links-0123456789' },
    clicked: () => Promise.all(clicks.values()),
    hasUnsubscribed: (reader: string) => acknowledgedAt.has(reader),

    read({ subject, text, html }) {
      const reader = recipientOf(Number(subject))
      if (!wantsOut(Number(subject)) || clicks.has(reader)) return
      const [path] = /\/unsubscribe\/[\w.~-]+/.exec(text ?? html)
      const click = post(path, ONE_CLICK).then(() => acknowledgedAt.set(reader, Date.now()))
      // A failure is thrown by `clicked`.
      click.catch(() => {})
      clicks.set(reader, click)
    },

    /** A mail may follow an acknowledged unsubscribe only if it was accepted before, and was in a call by then. */
    check({ to: [reader], createdAt, attempts }, hasArrived: boolean) {
      const at = acknowledgedAt.get(reader)
      if (at === undefined || !hasArrived) return { afterUnsubscribe: false }
      const first = attempts.find(({ error }) => !REFUSALS.includes(error?.code))
      const wasInCall = Date.parse(createdAt) <= at && Date.parse(first?.startedAt) <= at + PREPARING_MS
      return { afterUnsubscribe: !wasInCall }
    },

    async totals() {
      let unsubscribesLost = 0
      for (const reader of acknowledgedAt.keys()) {
        if (!(await call(`/unsubscribes?email=${reader}`)).data.length) unsubscribesLost++
      }
      return { unsubscribes: acknowledgedAt.size, unsubscribesLost }
    },
  }
}
