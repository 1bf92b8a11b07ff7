// The providers' delivery events in the fault run.
import { isTracked } from './mail.ts'

const TYPES = ['delivered', 'opened']
const CONNECTIONS = 16

/** `post` repeats a request until it is acknowledged, as a provider does. */
export function createEvents(post) {
  const connections = Array.from({ length: CONNECTIONS }, () => Promise.resolve())
  /** How many copies of each mail have been reported, by the mail's number. */
  const reported = new Map<number, number>()
  let count = 0

  return {
    count: () => count,
    posted: () => Promise.all(connections),

    /** Reports a copy that has gone out. Its events race with the provider's reply, which may also be lost. */
    report(provider: string, fake, mail) {
      const n = Number(mail.subject)
      if (!fake.event || !isTracked(n)) return
      reported.set(n, (reported.get(n) ?? 0) + 1)
      for (const type of TYPES) {
        const turn = count++ % CONNECTIONS
        connections[turn] = connections[turn].then(() => post(`/webhooks/${provider}`, fake.event(type, mail)))
        // A failure is thrown by `posted`.
        connections[turn].catch(() => {})
      }
    },

    /** A message must show each event once for each copy. */
    check({ subject, status, events }) {
      const copies = reported.get(Number(subject)) ?? 0
      const shown = TYPES.map((type) => events.filter((event) => event.type === type).length)
      // A mail that was stopped while in doubt never learns the provider's id, by which some events name it.
      const isOwed = copies > 0 && status !== 'suppressed'
      return {
        eventsLost: isOwed && (Math.min(...shown) < copies || status !== 'delivered'),
        eventsTwice: Math.max(...shown) > copies,
      }
    },
  }
}
