import { messageOf } from '../../base/text.ts'
import { renderWithinLimits } from '../../delivery/intake/compose.ts'
import { DEFAULT_BRAND } from '../../message/brand.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { type FieldError, InvalidInput } from '../../message/request/invalid-input.ts'
import { renderRequest } from '../../message/request/send-request.ts'
import type { Rendered, TemplateInfo, Templates } from '../../templates/contract.ts'
import { SAMPLE_UNSUBSCRIBE_URL, sampleOptions } from '../../templates/unsubscribe-link.ts'
import { type Fields, pick } from '../request.ts'

/** One template, rendered with the data and options that the studio was given. */
export interface Preview {
  info: TemplateInfo
  sample: string
  locale?: string
  /** The id of a named brand, or `undefined` for the default brand. */
  brand?: string
  /** The topic that was typed in, which takes the place of the template's. */
  topic?: string
  /** The data as it stands in the editor. */
  json: string
  errors: FieldError[]
  /** The rendered mail. If the data has errors it is the sample's mail, or `undefined` if that fails too. */
  mail?: Rendered
}

/** The address of a template's page. The name of one in a subfolder keeps its slashes. */
export const previewPath = (name: string) => `/preview/${name.split('/').map(encodeURIComponent).join('/')}`

/** Where a template's form is posted. Its slashes are encoded, so that `orders/send` is no test send of `orders`. */
export const formPath = (name: string) => `/preview/${encodeURIComponent(name)}`

/** The choices that stay when another template or sample is opened, or the data is reset. */
export const viewOptions = (fields: Fields) => pick(fields, ['brand', 'locale', 'view', 'width', 'scheme'])

/** An empty editor stands for no data. */
export function parseData(json: string): unknown {
  try {
    return JSON.parse(json.trim() ? json : '{}')
  } catch (error) {
    throw new InvalidInput([{ path: 'data', message: `is not JSON: ${messageOf(error)}` }])
  }
}

export const brandIn = ({ brand }: Fields) => (brand && brand !== DEFAULT_BRAND ? brand : undefined)

export function renderPreview(templates: Templates, template: TemplateInfo, fields: Fields = {}): Preview {
  const [brand, topic] = [brandIn(fields), fields.topic?.trim() || undefined]
  const info = templates.get(template.name, brand) ?? template
  const options = topic ? { brand, unsubscribeUrl: SAMPLE_UNSUBSCRIBE_URL } : sampleOptions(info, brand)
  const names = Object.keys(info.samples)
  const sample = names.find((name) => name === fields.sample) ?? names[0] ?? 'default'
  const sampleJson = JSON.stringify(info.samples[sample] ?? {}, null, 2)
  const { data: json = sampleJson, locale = info.locales[0] } = fields

  function render(text: string): Pick<Preview, 'mail' | 'errors'> {
    try {
      const request = parseOrThrow(renderRequest, { template: info.name, data: parseData(text), locale })
      return {
        errors: [],
        mail: renderWithinLimits(templates, info.name, request.data, request.locale, undefined, options),
      }
    } catch (error) {
      return { errors: error instanceof InvalidInput ? error.errors : [{ path: '', message: messageOf(error) }] }
    }
  }

  const { errors, mail = render(sampleJson).mail } = render(json)
  return { info, sample, locale, brand, topic, json, errors, mail }
}
