import type { Context } from 'hono'
import { MB } from '../base/limits.ts'
import type { Bodies } from '../http/body/read.ts'

export interface PageEnv {
  Bindings: { requestId: string; address: string; bodies: Bodies }
  /** `signedIn` is set when a session cookie opened the page. */
  Variables: { signedIn?: boolean }
}
export type PageContext = Context<PageEnv>
export type Fields = Record<string, string | undefined>

/** Holds the largest template data, percent-encoded. */
const FORM_BYTES = MB

/** A form sends its empty fields too, and they mean "any". */
const filled = (params: URLSearchParams): Fields => Object.fromEntries([...params].filter(([, value]) => value.trim()))

export const queryOf = (c: PageContext) => filled(new URL(c.req.url).searchParams)

export const formOf = (c: PageContext) =>
  c.env.bodies.with(c, { holder: 'page visitors', limit: FORM_BYTES }, (open) =>
    filled(new URLSearchParams(new TextDecoder().decode(open()))),
  )

export const pick = (fields: Fields, names: readonly string[]): Fields =>
  Object.fromEntries(names.flatMap((name) => (fields[name] ? [[name, fields[name]]] : [])))

/** A path with those of the fields that have a value. */
export function link(path: string, fields: Record<string, string | number | null | undefined>): string {
  const given = Object.entries(fields).flatMap(([name, value]): [string, string][] =>
    value ? [[name, `${value}`]] : [],
  )
  return given.length ? `${path}?${new URLSearchParams(given)}` : path
}
