// Where jobs wait. `mail@shop` is one caller's mail for any provider, and `mail@shop>ses,smtp` for any of those named.
// `mail.resend` is mail for that provider alone, and `mail~…` is mail that a pause holds. Other kinds, and mail stored by
// format 1, wait in the lane of their kind.
import type { Kind } from './id.ts'

export const pauseLane = (pause: string) => `mail~${pause}`

export function laneOf(job: { kind: Kind; caller: string; providers?: string[] }, destination?: string): string {
  const { kind, caller, providers } = job
  if (destination) return `${kind}.${destination}`
  if (kind !== 'mail') return kind
  return providers ? `${kind}@${caller}>${providers.join()}` : `${kind}@${caller}`
}

export interface Lane {
  kind: string
  caller?: string
  providers?: string[]
  destination?: string
  pause?: string
}

export function readLane(lane: string): Lane {
  const at = lane.search(/[@.~]/)
  if (at < 0) return { kind: lane }
  const [kind, rest] = [lane.slice(0, at), lane.slice(at + 1)]
  if (lane[at] === '.') return { kind, destination: rest }
  if (lane[at] === '~') return { kind, pause: rest }
  const [caller, providers] = rest.split('>')
  return { kind, caller, providers: providers?.split(',') }
}
