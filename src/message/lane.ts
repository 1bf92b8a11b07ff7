// The names of the lanes in which jobs wait. They are stored, so every form must stay readable.
//
//   mail@shop            the caller shop's mail, for any provider
//   mail@shop>ses,smtp   its mail for any of the providers named
//   mail@shop=resend     its mail that is bound to one provider
//   mail@shop~shop/      its mail that a pause holds, with the pause's key
//   callback             another kind of job; `callback>name` if it names its destination, `callback.name` once bound
//
// Earlier storage formats also have mail in lanes without a caller: `mail`, `mail.resend` and `mail~shop/`.
import type { Kind } from './id.ts'

export interface Lane {
  kind: string
  caller?: string
  providers?: string[]
  destination?: string
  pause?: string
}

export const pauseLane = ({ caller }: { caller: string }, pause: string) => `mail@${caller}~${pause}`

export function laneOf(job: { kind: Kind; caller: string; providers?: string[] }, destination?: string): string {
  const { kind, caller, providers } = job
  const start = kind === 'mail' ? `mail@${caller}` : kind
  if (destination) return `${start}${kind === 'mail' ? '=' : '.'}${destination}`
  return providers ? `${start}>${providers.join()}` : start
}

export function readLane(lane: string): Lane {
  const [, kind = lane, caller, mark, rest = ''] = /^([a-z]+)(?:@([^>=~]*))?(?:([>=.~])(.*))?$/s.exec(lane) ?? []
  if (mark === '>') return { kind, caller, providers: rest.split(',') }
  if (mark === '~') return { kind, caller, pause: rest }
  return { kind, caller, destination: mark && rest }
}
