import type { Context } from 'hono'
import { MB } from '../base/limits.ts'
import { withBody } from '../http/body/read.ts'
import type { Services } from '../http/context.ts'

export interface PageEnv {
  /** `peer` is the address of the socket's other end. It is `undefined` on Workers. */
  Bindings: { requestId: string; address: string; peer?: bigint; services: Services }
  /** `signedIn` is set when a session cookie opened the page. */
  Variables: { signedIn?: boolean }
}
export type PageContext = Context<PageEnv>
export type Fields = Record<string, string | undefined>

/** The largest form body, which has room for the largest template data after percent-encoding. */
const FORM_BYTES = MB

/** Drops the empty fields, which a form sends too and which mean "any". The field named `kept` stays even if empty. */
const filled = (params: URLSearchParams, kept?: string): Fields =>
  Object.fromEntries([...params].filter(([name, value]) => value.trim() || name === kept))

export const queryOf = (c: PageContext) => filled(new URL(c.req.url).searchParams)

const readForm = <Result>(c: PageContext, read: (bytes: Uint8Array<ArrayBuffer>) => Result) =>
  withBody(c, { budget: c.env.services.budget, owner: 'page visitors', limit: FORM_BYTES }, read)

export const formOf = (c: PageContext, kept?: string) =>
  readForm(c, (bytes) => filled(new URLSearchParams(new TextDecoder().decode(bytes)), kept))

export const pick = (fields: Fields, names: readonly string[]): Fields =>
  Object.fromEntries(names.flatMap((name) => (fields[name] ? [[name, fields[name]]] : [])))

/** Adds the fields that have a value to `path`, as its query string. */
export function link(path: string, fields: Record<string, string | number | null | undefined>): string {
  const given = Object.entries(fields).flatMap(([name, value]): [string, string][] =>
    value ? [[name, `${value}`]] : [],
  )
  return given.length ? `${path}?${new URLSearchParams(given)}` : path
}

/** The bytes of the file in a multipart form's field `name`. They are empty if the request holds no such file. */
export async function uploadOf(c: PageContext, name: string): Promise<Uint8Array> {
  const headers = { 'content-type': c.req.header('content-type') ?? '' }
  const body = await readForm(c, (bytes) => bytes.slice())
  const file = (await new Response(body, { headers }).formData().catch(() => undefined))?.get(name)
  return file instanceof Blob ? new Uint8Array(await file.arrayBuffer()) : new Uint8Array()
}
