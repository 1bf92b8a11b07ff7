// The alerts that follow from calls to mail providers: a refused account, a refused `FROM_EMAIL`, and an outage.
import type { Clock } from '../../base/environment.ts'
import { consequencesOf } from '../../delivery/sending/call/error-scope.ts'
import type { CallReport } from '../../delivery/sending/context.ts'
import { addressKey } from '../../message/address.ts'
import type { Failure } from '../../message/outcome.ts'
import type { Alert, Condition } from './contract.ts'

const ACCOUNT_ALERTS = ['provider_account', 'quota_exceeded'] as const

interface Outage {
  since: number
  lastFailureAt: number
  reported?: boolean
}

export interface ProviderConditionOptions {
  clock: Clock
  /** The address in `FROM_EMAIL`. */
  defaultSender: string
  waitMs: number
  /** Hands a condition to the next review. */
  note(condition: Condition): void
}

const domainOf = (address: string) => address.slice(address.lastIndexOf('@') + 1)

export function watchProviders({ clock, waitMs, note, ...options }: ProviderConditionOptions) {
  const defaultSender = addressKey(options.defaultSender)
  const outages = new Map<string, Outage>()
  let lastSuccessAt = Number.NEGATIVE_INFINITY

  /** Whether a refusal of `sender`, or of its whole domain, is also a refusal of the default sender. */
  const coversDefault = (sender: string, scope: Alert['scope']) =>
    scope === 'domain' ? domainOf(sender) === domainOf(defaultSender) : sender === defaultSender

  function onRefusal(provider: string, sender: string, failure: Failure) {
    const alert = ACCOUNT_ALERTS.find((name) => name === failure.code)
    if (!alert) return
    const { alerts } = consequencesOf(failure)
    const scope = failure.wholeDomain ? 'domain' : 'sender'
    if (alerts === 'always') note({ alert, provider, begins: true })
    if (alerts === 'default_sender' && coversDefault(sender, scope)) note({ alert, provider, scope, begins: true })
  }

  /** Another sender's mail getting through does not end an alert about the default sender. */
  function onSuccess(provider: string, sender: string) {
    for (const scope of [undefined, 'domain', 'sender'] as const) {
      if (scope && !coversDefault(sender, scope)) continue
      for (const alert of ACCOUNT_ALERTS) note({ alert, provider, scope, ends: true })
    }
  }

  function trackOutage({ provider, outcome }: CallReport) {
    const now = clock.now()
    if (outcome.ok) {
      lastSuccessAt = now
      outages.delete(provider)
      note({ alert: 'mail_waiting', provider, ends: true })
    } else if (!consequencesOf(outcome).countsAgainstProvider || outcome.refused) {
      outages.delete(provider)
    } else if (!ACCOUNT_ALERTS.some((name) => name === outcome.code)) {
      outages.set(provider, { since: now, ...outages.get(provider), lastFailureAt: now })
    }
  }

  return {
    onCall(report: CallReport) {
      if (report.kind !== 'mail') return
      trackOutage(report)
      const accepted = new Set<string>()
      for (const { from = '', outcome } of report.results) {
        if (outcome.ok) accepted.add(addressKey(from))
        else onRefusal(report.provider, addressKey(from), outcome)
      }
      for (const sender of accepted) onSuccess(report.provider, sender)
    },

    /**
     * An outage normally shows as `mail_waiting`. If that was already firing for older mail, such as mail that is held for
     * its sender or paused, the outage would go unnoticed, so it gets a `mail_waiting` that names the provider.
     */
    checkOutages(oldestWaiting: number) {
      const now = clock.now()
      for (const [provider, outage] of outages) {
        const { since, lastFailureAt } = outage
        const wasHidden = since - oldestWaiting > waitMs
        // A failure whose mail another provider then took is no outage, unless this provider keeps failing.
        const persists = lastFailureAt > lastSuccessAt || lastFailureAt - since > waitMs
        if (outage.reported || !wasHidden || !persists || now - since <= waitMs) continue
        outage.reported = true
        note({ alert: 'mail_waiting', provider, value: (now - since) / 60_000, begins: true })
      }
    },
  }
}
