import { Hono } from 'hono'
import type { Pause, Scope } from '../../delivery/safeguards/pauses.ts'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { didYouMean, InvalidInput } from '../../message/request/invalid-input.ts'
import { iso } from '../../message/view.ts'
import { callerNames } from '../../settings/access.ts'
import type { Guards } from '../auth.ts'
import type { Caller, Env, Services } from '../context.ts'
import { queryAndJson } from '../input.ts'
import { pauseRequest, resumeRequest } from '../queries.ts'

const view = ({ caller, template, brand, reason, since }: Pause) => ({
  caller: caller ?? null,
  template: template ?? null,
  brand: brand ?? null,
  reason: reason ?? null,
  since: iso(since),
})

/** Refuses a name that neither the settings nor any stored mail has, since a misspelt pause would seem to have worked. */
export async function pause(
  { pauses, settings, templates, store }: Services,
  { reason, ...scope }: Scope & { reason?: string },
  actor?: Caller,
) {
  const known = {
    caller: callerNames(settings.access),
    template: templates.list().map(({ name }) => name),
    brand: [DEFAULT_BRAND, ...(templates.brands?.() ?? []).map(({ id }) => id)],
  }
  for (const path of ['caller', 'template', 'brand'] as const) {
    const name = scope[path]
    if (!name || known[path].includes(name) || (await store.list({ kind: 'mail', [path]: name }, { limit: 1 })).length)
      continue
    throw new InvalidInput([{ path, message: `"${name}" is no ${path}.${didYouMean(name, known[path])}` }])
  }
  return pauses.pause(scope, reason, actor)
}

export function pauseRoutes(services: Services, guards: Guards) {
  const { pauses } = services
  const standing = async () => [...(await pauses.standing()).values()].map(view)
  return new Hono<Env>()
    .get('/pauses', guards.admin, async (c) => c.json({ data: await standing() }))
    .post('/pause', guards.admin, async (c) =>
      c.json(view(await pause(services, parseOrThrow(pauseRequest, await queryAndJson(services, c)), c.get('caller')))),
    )
    .post('/resume', guards.admin, async (c) => {
      const resumed = await pauses.resume(parseOrThrow(resumeRequest, await queryAndJson(services, c)), c.get('caller'))
      return c.json({ resumed, standing: await standing() })
    })
}
