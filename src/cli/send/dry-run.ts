// Makes a mail as the service would. The service renders it, and the service's own checks run here on the result.
import type { Client, Rendered, Template } from '../../client/index.ts'
import { createCompose } from '../../delivery/intake/compose.ts'
import type { Mail } from '../../message/mail.ts'
import type { SendRequest } from '../../message/request/send-request.ts'
import type { Provider } from '../../providers/contract.ts'
import type { TemplateInfo } from '../../templates/contract.ts'
import { SAMPLE_UNSUBSCRIBE_URL } from '../../templates/unsubscribe-link.ts'

/** Only the service can make a real link. */
const links = { urlOf: () => SAMPLE_UNSUBSCRIBE_URL }

export function createDryRun(client: Client, provider: Provider) {
  let listed: Promise<Template[]> | undefined
  const brandChecks = new Map<string, Promise<unknown>>()
  const listTemplates = () => {
    listed ??= client.templates()
    return listed
  }

  /** Has the service render a sample in the brand, which it refuses if the brand is unknown or not this caller's. */
  async function checkBrand(brand: string) {
    const withSample = (await listTemplates()).find(({ samples }) => Object.keys(samples).length)
    if (withSample)
      await client.render({ template: withSample.name, data: Object.values(withSample.samples)[0], brand })
  }

  return async function dryRun({ brand, ...request }: SendRequest) {
    const { template, data, locale, topic } = request
    let rendered: Rendered | undefined
    let info: TemplateInfo | undefined
    if (template !== undefined) {
      rendered = await client.render({ template, data, locale, brand, topic })
      // The template's providers are left out, since they are known only to the service.
      info = { topic: (await listTemplates()).find(({ name }) => name === template)?.topic } as TemplateInfo
    } else if (brand !== undefined) {
      if (!brandChecks.has(brand)) brandChecks.set(brand, checkBrand(brand))
      await brandChecks.get(brand)
    }
    const templates = { list: () => [], get: () => info, render: () => rendered as Rendered }
    const from = { email: 'a@example.com' }
    const compose = createCompose({ templates, providers: [provider], from, clock: Date, links })
    const { subject, html, text } = compose({ ...request, providers: undefined }, { caller: '', requestId: '' })
      .payload as Mail
    return { subject, html, text }
  }
}
