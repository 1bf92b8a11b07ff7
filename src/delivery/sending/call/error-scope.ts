// What follows from a failed call for mail other than its own. Holding, failover and alerts all read this one table.
import type { Failure, Scope } from '../../../message/outcome.ts'

export interface Consequences {
  /** Whether all the provider's mail waits while this mail is held. If not, this mail waits alone. */
  holdsAllMail: boolean
  /** Whether the call counts as one of those failures in a row after which new mail skips the provider. */
  countsAgainstProvider: boolean
  /** Whether the error's alert begins. `default_sender` means that it does only if `FROM_EMAIL` is refused. */
  alerts: 'always' | 'default_sender' | 'never'
}

const CONSEQUENCES: Record<Scope | 'guessed_sender' | 'outage', Consequences> = {
  mail: { holdsAllMail: false, countsAgainstProvider: false, alerts: 'never' },
  sender: { holdsAllMail: false, countsAgainstProvider: false, alerts: 'default_sender' },
  // The guess may be wrong, so a run of these errors still sends new mail to the next provider.
  guessed_sender: { holdsAllMail: false, countsAgainstProvider: true, alerts: 'default_sender' },
  account: { holdsAllMail: true, countsAgainstProvider: true, alerts: 'always' },
  outage: { holdsAllMail: false, countsAgainstProvider: true, alerts: 'never' },
}

/** An adapter need not give a scope. Its refusal is then taken to be about one sender if it has any of these words. */
const SENDER_WORDS = /sender|send ?as|domain|verif|from address|emails from|relay/i

export function consequencesOf({ code, scope, message }: Failure): Consequences {
  if (code === 'rejected' || code === 'unsupported') return CONSEQUENCES.mail
  if (code === 'quota_exceeded') return CONSEQUENCES[scope ?? 'account']
  if (code === 'provider_account')
    return CONSEQUENCES[scope ?? (SENDER_WORDS.test(message) ? 'guessed_sender' : 'account')]
  return CONSEQUENCES.outage
}
