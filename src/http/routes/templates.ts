import { Hono } from 'hono'
import { chooseBrand } from '../../delivery/intake/brand.ts'
import { renderWithinLimits } from '../../delivery/intake/compose.ts'
import { renderRequest } from '../../message/request/send-request.ts'
import { sampleOptions } from '../../templates/unsubscribe-link.ts'
import type { Guards } from '../auth.ts'
import type { Env, Services } from '../context.ts'
import { budgetedJson, valid } from '../input.ts'

export const templateRoutes = (services: Services, guards: Guards) =>
  new Hono<Env>()
    .get('/templates', guards.caller, (c) => c.json({ data: services.templates.list() }))
    .post('/render', guards.caller, budgetedJson(services), valid('json', renderRequest), (c) => {
      const { templates, settings } = services
      const { template, data, locale, topic, brand: named } = c.req.valid('json')
      const brand = chooseBrand(templates, settings.callerBrands, c.get('caller').name, named)?.id
      const options = sampleOptions(templates.get(template), brand, topic)
      const { attachments, ...mail } = renderWithinLimits(templates, template, data, locale, undefined, options)
      const files = attachments?.map(({ filename, content, contentType, contentId }) => ({
        filename,
        content,
        contentType,
        contentId,
      }))
      return c.json({ ...mail, attachments: files?.length ? files : undefined })
    })
