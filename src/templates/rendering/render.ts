import { didYouMean, InvalidInput } from '../../message/invalid-input.ts'
import { brandVariables } from '../brand.ts'
import type { CompiledTemplate, TemplateBundle } from '../bundle.ts'
import type { Brand, Rendered, Templates } from '../contract.ts'
import { canonicalLocale, chooseLocale } from '../locale.ts'
import { memo } from '../memo.ts'
import { createDataCheck } from './data.ts'
import { type Data, faultAt } from './data-path.ts'
import { unsafeLinks } from './links.ts'
import { escapeHtml } from './markup.ts'
import { createOutlineRenderer, htmlToText } from './plain-text.ts'
import { Run, type Setting } from './run.ts'
import { prepareStrings } from './translate.ts'

/** Renders compiled templates. It generates no code and reads no files, so it runs on every runtime. */
export function createTemplates({ bundle, brand }: { bundle: TemplateBundle; brand: Brand }): Templates {
  const variables = brandVariables(brand)
  const byName = new Map(
    bundle.templates.map((template) => [
      template.info.name,
      { info: template.info, fixedText: template.fixedText, render: createRenderer(template, variables) },
    ]),
  )
  return {
    list: () => bundle.templates.map(({ info }) => info),
    get: (name) => byName.get(name)?.info,
    fixedText: (name) => byName.get(name)?.fixedText,
    render(name, data, locale) {
      const template = byName.get(name)
      if (template) return template.render(data, locale)
      const message = `There is no template "${name.slice(0, 100)}".${didYouMean(name, byName.keys())}`
      throw new InvalidInput([{ path: 'template', message }], 'unknown_template')
    },
  }
}

function createRenderer(template: CompiledTemplate, brand: Data): (data: Data, locale?: string) => Rendered {
  const { info, translated } = template
  const checkData = createDataCheck(info.schema, Object.keys(template.variables))
  const stringsFor = memo(info.locales.length, (locale) => prepareStrings(template.strings[locale] ?? {}))
  const settingFor = memo(100, (wanted): Setting => {
    const { translation, format } = chooseLocale(wanted, info.locales, translated)
    return { template, brand, locale: format, strings: stringsFor(translation) }
  })
  const renderOutline = createOutlineRenderer()

  function renderBody(run: Run): { html: string; text: string } {
    if (!template.text && !template.derivesTextPerMail)
      return renderOutline((encode) => run.render(template.html, encode))
    const html = run.render(template.html, escapeHtml)
    return { html, text: template.text ? run.render(template.text).trim() : htmlToText(html) }
  }

  return (given, locale) => {
    const { data, suspects } = checkData(given)
    const run = new Run(settingFor((locale && canonicalLocale(locale)) || ''), data)
    const subject = oneLine(run.render(template.subject))
    const { html, text } = renderBody(run)
    const faults = suspects.length ? unsafeLinks(html, suspects) : []
    if (!subject) faults.push(faultAt([], 'With this data the subject is empty.'))
    if (faults.length) throw new InvalidInput(faults, 'invalid_data')
    // A mail of images alone has no text, and providers refuse an empty part.
    return { subject, html, text: text || subject }
  }
}

const BREAK = /[\p{Cc}\u2028\u2029]+/u

/** Folds each line break or control character, with the space around it, to one space. */
function oneLine(text: string): string {
  const trimmed = text.trim()
  if (!BREAK.test(trimmed)) return trimmed
  const lines = trimmed.split(BREAK).map((line) => line.trim())
  return lines.filter(Boolean).join(' ')
}
