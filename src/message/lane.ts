// Where jobs wait. `mail@shop` is one caller's mail for any provider, `mail.resend` is mail for that provider alone, and
// `mail~…` is mail that a pause holds. Other kinds, and mail stored by format 1, wait in the lane of their kind.
import type { Kind } from './id.ts'

export const destinationLane = (kind: Kind, destination: string) => `${kind}.${destination}`

export const pauseLane = (pause: string) => `mail~${pause}`

export function laneOf({ kind, caller }: { kind: Kind; caller: string }, destination?: string): string {
  if (destination) return destinationLane(kind, destination)
  return kind === 'mail' ? `${kind}@${caller}` : kind
}

export function readLane(lane: string): { kind: string; caller?: string; destination?: string; pause?: string } {
  const at = lane.search(/[@.~]/)
  if (at < 0) return { kind: lane }
  const field = { '@': 'caller', '.': 'destination', '~': 'pause' }[lane.charAt(at)] as string
  return { kind: lane.slice(0, at), [field]: lane.slice(at + 1) }
}
