import { Hono } from 'hono'
import type { Entry } from '../../delivery/intake/slices.ts'
import type { Guards } from '../../http/auth.ts'
import { parseJson } from '../../http/body/json.ts'
import type { Env, Services } from '../../http/context.ts'
import { withJsonText } from '../../http/input.ts'
import { idempotencyKeyOf } from '../../http/routes/send.ts'
import { stampedEmpty } from '../../http/stamp.ts'
import { keyAt, toSubmission } from '../translation.ts'
import { translateRequest } from './mail.ts'

export const sendgridRoutes = (services: Services, guards: Guards) =>
  new Hono<Env>().post('/v3/mail/send', guards.caller, (c) =>
    withJsonText(services, c, async (read, bytes) => {
      const request = parseJson(read())
      const { mails, isSandbox } = translateRequest(request, (name) => services.templates.get(name) !== undefined)
      const origin = {
        caller: c.get('caller').name,
        requestId: c.get('requestId'),
        trace: c.get('trace'),
        via: 'sendgrid' as const,
      }
      const key = idempotencyKeyOf(c)
      let firstId: string | undefined

      const entries = mails.map((translate, at): Entry => {
        const submission = toSubmission(services, translate, origin, {
          idempotencyKey: keyAt(key, at),
          identity: at ? at : request,
        })
        // The one id of the answer finds every mail of the request. This tag is ours alone, and goes to no provider.
        function draft() {
          const made = submission.draft()
          if (made instanceof Error) return made
          firstId ??= made.id
          return { ...made, tags: { ...made.tags, x_message_id: firstId } }
        }
        return { bytes: bytes / mails.length, open: () => ({ ...submission, draft }) }
      })
      const options = { at: (index: number) => `personalizations.${index}.`, onlyCheck: isSandbox }
      const [first] = await services.accept.whole(origin.caller, entries, options)
      return first ? stampedEmpty(c, 202, { 'x-message-id': first.id }) : stampedEmpty(c, 200)
    }),
  )
