import { Hono } from 'hono'
import { renderWithinLimits } from '../../delivery/intake/compose.ts'
import { renderRequest } from '../../message/request/send-request.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { budgetedJson, valid } from '../input.ts'

export const templateRoutes = (services: Services, guards: Guards) =>
  new Hono<Env>()
    .get('/templates', guards.caller, (c) => c.json({ data: services.templates.list() }))
    .post('/render', guards.caller, budgetedJson(services), valid('json', renderRequest), (c) => {
      const { template, data, locale } = c.req.valid('json')
      const { attachments, ...mail } = renderWithinLimits(services.templates, template, data, locale)
      const files = attachments?.map(({ filename, content, contentType, contentId }) => ({
        filename,
        content,
        contentType,
        contentId,
      }))
      return c.json({ ...mail, attachments: files?.length ? files : undefined })
    })
