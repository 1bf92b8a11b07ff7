import { messageOf } from '../../base/text.ts'
import { renderWithinLimits } from '../../delivery/intake/compose.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { type FieldError, InvalidInput } from '../../message/request/invalid-input.ts'
import { renderRequest } from '../../message/request/send-request.ts'
import type { Rendered, TemplateInfo, Templates } from '../../templates/contract.ts'
import type { Fields } from '../request.ts'

/** One template, rendered with the data and options that the studio was given. */
export interface Proof {
  info: TemplateInfo
  sample: string
  locale?: string
  /** The data as it stands in the editor. */
  json: string
  faults: FieldError[]
  /** With faults, it is the sample's mail, if that can be rendered. */
  mail?: Rendered
}

export function parseData(json: string): unknown {
  try {
    return JSON.parse(json)
  } catch (error) {
    throw new InvalidInput([{ path: 'data', message: `is not JSON: ${messageOf(error)}` }])
  }
}

export function makeProof(templates: Templates, info: TemplateInfo, fields: Fields = {}): Proof {
  const names = Object.keys(info.samples)
  const sample = names.find((name) => name === fields.sample) ?? names[0] ?? 'default'
  const sampleJson = JSON.stringify(info.samples[sample] ?? {}, null, 2)
  const { data: json = sampleJson, locale = info.locales[0] } = fields

  function render(text: string): Pick<Proof, 'mail' | 'faults'> {
    try {
      const request = parseOrThrow(renderRequest, { template: info.name, data: parseData(text), locale })
      return { faults: [], mail: renderWithinLimits(templates, info.name, request.data, request.locale) }
    } catch (error) {
      return { faults: error instanceof InvalidInput ? error.errors : [{ path: '', message: messageOf(error) }] }
    }
  }

  const { faults, mail = render(sampleJson).mail } = render(json)
  return { info, sample, locale, json, faults, mail }
}
