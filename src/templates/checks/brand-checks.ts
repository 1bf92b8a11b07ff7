// These checks compare a rendered sample with what its brand and its topic promise.
import type { Brand, Diagnostic, Rendered } from '../contract.ts'
import { escapeRegExp } from '../files.ts'
import { escapeHtml } from '../finishing/slots.ts'
import type { Data } from '../rendering/data-path.ts'

const DETAILS = ['name', 'url', 'logoUrl', 'legalName', 'postalAddress', 'taxId', 'supportEmail'] as const

/** Warns of the default brand's details in a named brand's mail. They can only have been written out in a shared file. */
export function checkDefaultDetails(mail: Rendered, sample: Data, defaultBrand: Brand, named: Brand): Diagnostic[] {
  const expected = JSON.stringify([sample, named]).toLowerCase()
  const shown = [mail.subject, mail.text, mail.html].join('\n')
  return DETAILS.flatMap((field) => {
    const detail = defaultBrand[field]
    if (!detail || expected.includes(JSON.stringify(detail).slice(1, -1).toLowerCase())) return []
    const forms = [detail, escapeHtml(detail)].map(escapeRegExp).join('|')
    if (!new RegExp(`(?<![\\p{L}\\d])(?:${forms})(?![\\p{L}\\d])`, 'u').test(shown)) return []
    const message = `It shows "${detail}", which is the default brand's. Where a template, a string or globals.json spells that out, use brand.${field}.`
    return { level: 'warning', rule: 'brand', message }
  })
}

/** Warns if a mail with a topic does not show its `link`. Readers who cannot find one report the mail as spam. */
export function checkUnsubscribeLink({ html, text }: Rendered, sample: Data, link?: string): Diagnostic[] {
  if (!link || sample.unsubscribeUrl) return []
  const part = !html.includes(link) ? 'HTML' : !text.includes(link) ? 'text part' : undefined
  const message = `It has a topic, but its ${part} shows no unsubscribe link. Add one to {{ unsubscribeUrl }}.`
  return part ? [{ level: 'warning', rule: 'unsubscribe', message }] : []
}
