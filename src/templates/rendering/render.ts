import { memo } from '../../base/memo.ts'
import type { Attachment } from '../../message/mail.ts'
import { toAttachment } from '../../message/request/attachment.ts'
import { didYouMean, InvalidInput } from '../../message/request/invalid-input.ts'
import { brandVariables } from '../brand.ts'
import type { CompiledTemplate, TemplateBundle } from '../bundle.ts'
import type { Brand, Rendered, Templates } from '../contract.ts'
import { BEFORE_IMAGE_ADDRESS, escapeRegExp } from '../files.ts'
import { withinBudget } from '../finishing/budget.ts'
import { asText, createFinisher, type Finished } from '../finishing/finish.ts'
import { fill } from '../finishing/slots.ts'
import { canonicalLocale, chooseLocale, isRightToLeft } from '../locale.ts'
import { describeError, TemplateError } from '../template-error.ts'
import { createDataCheck } from './data.ts'
import { type Data, errorAt } from './data-path.ts'
import { createEnvironment } from './environment.ts'
import { prepareStrings } from './filters/translate.ts'
import { unsafeLinks } from './links.ts'
import { type RenderSetup, Run } from './run.ts'

/** Renders compiled templates. It generates no code and reads no files, so it runs on every runtime. */
export function createTemplates(options: { bundle: TemplateBundle; brand: Brand; now?: () => number }): Templates {
  const { bundle, now = Date.now } = options
  const environment = createEnvironment(bundle)
  const brand = brandVariables(options.brand)
  const finish = createFinisher()
  const images = new Map(
    Object.entries(bundle.images).map(([path, content], index) => {
      const filename = path.split('/').at(-1) ?? path
      const contentId = `${index + 1}-${filename.replace(/[^\w.-]/g, '_').slice(-60)}`
      return [path, toAttachment({ filename, content, contentId }).attachment]
    }),
  )

  const { logoUrl = '' } = options.brand
  const isLogoFile = logoUrl !== '' && !URL.canParse(logoUrl)
  if (isLogoFile && !images.has(logoUrl))
    throw new TemplateError(logoUrl, 1, 'APP_LOGO_URL names this file, but TEMPLATES_DIR has no such image.')

  function prepare(template: CompiledTemplate) {
    const { translated } = template
    const usual = template.namesLocale ? undefined : options.brand.locale
    const first = chooseLocale(usual ?? '', template.info.locales, translated).translation
    const info = { ...template.info, locales: [...new Set([first, ...template.info.locales])] }
    const checkData = createDataCheck(info.schema, Object.keys(template.variables))
    const stringsFor = memo(info.locales.length, (locale: string) => prepareStrings(template.strings[locale] ?? {}))
    const setupFor = memo(100, (wanted: string): RenderSetup => {
      const { translation, format } = chooseLocale(wanted, info.locales, translated, usual)
      const language = { locale: format, isRightToLeft: isRightToLeft(translation), strings: stringsFor(translation) }
      return { environment, bundle, template, brand, now, timeZone: options.brand.timeZone, ...language }
    })
    const imagesByAddress = new Map(
      Object.entries({ ...template.images, ...(isLogoFile && { [logoUrl]: logoUrl }) }).flatMap(([address, path]) => {
        const image = images.get(path)
        return image ? [[address, image] as const] : []
      }),
    )
    const attachImages = imagesByAddress.size ? createImageAttacher(imagesByAddress) : undefined
    const defaultSetup = setupFor('')
    let fixedText: string[] | undefined

    function renderPage(given: Data, locale?: string) {
      const { data, suspects } = checkData(given)
      const setup = locale ? setupFor(canonicalLocale(locale) ?? '') : defaultSetup
      const run = template.isMjml && bundle.mjml ? (bundle.mjml.createRun(setup, data) as Run) : new Run(setup, data)
      return { run, suspects, page: finish(run.render(template.html, true), run.html) }
    }

    function subjectOf(run: Run, page: Finished): string {
      for (const source of template.subject) {
        const line = oneLine(
          source === 'title'
            ? page.title(run.texts)
            : source === 'block'
              ? asText(run.block('subject'), run.texts)
              : run.render(source),
        )
        if (line) return line
      }
      if (!template.subject.at(-1)?.endsWith('.txt')) return ''
      throw new InvalidInput([errorAt([], 'With this data the subject is empty.')], 'invalid_data')
    }

    function render(given: Data, locale?: string, givenSubject?: string): Rendered {
      const { run, page, suspects } = renderPage(given, locale)
      const html = page.isolate?.(run.html, run.texts) ?? fill(page.html, run.html)
      const subject = givenSubject ?? subjectOf(run, page)
      const text = template.text ? run.render(template.text).trim() : page.text(run.texts)
      const errors = suspects.length ? unsafeLinks(html, suspects) : []
      if (errors.length) throw new InvalidInput(errors, 'invalid_data')
      if ('brand' in given) run.warnings.add('data.brand: is hidden by the brand of the settings. Give it another name')
      if ('locale' in given)
        run.warnings.add('data.locale: is hidden by the locale of the send, which goes beside data')
      // A mail of images alone has no text, and providers refuse an empty part.
      const mail: Rendered = { subject, html, text: text || subject }
      if (run.warnings.size) mail.warnings = [...run.warnings]
      return attachImages ? { ...mail, ...attachImages(html) } : mail
    }

    /** Finds the HTML between the samples' values. It is also cut at each block, to match mail in other branches. */
    function findFixedText(): string[] {
      const pieces = Object.values(info.samples).flatMap((data) => {
        try {
          return renderPage(data).page.html.filter((part) => typeof part === 'string')
        } catch {
          return []
        }
      })
      return [...new Set(pieces.flatMap((piece) => [piece, ...piece.split(/(?=<(?:table|tr|div|p|h\d)\b)/)]))]
    }

    return {
      info,
      chars: template.chars,
      render,
      fixedText() {
        fixedText ??= findFixedText()
        return fixedText
      },
    }
  }

  const byName = new Map(bundle.templates.map((template) => [template.info.name, prepare(template)]))
  return {
    list: () => [...byName.values()].map(({ info }) => info),
    get: (name) => byName.get(name)?.info,
    fixedText: (name) => byName.get(name)?.fixedText(),
    render(name, data, locale, subject) {
      const template = byName.get(name)
      if (template) return withinBudget('data', () => template.render(data, locale, subject), template.chars)
      const error = bundle.errors.find((each) => each.template === name)
      const message = error
        ? `The template "${name}" is broken. ${describeError(error)}`
        : `There is no template "${name.slice(0, 100)}".${didYouMean(name, byName.keys())}`
      throw new InvalidInput([{ path: 'template', message }], 'unknown_template')
    },
  }
}

/** Returns a function that points each address among `images` at an inline attachment, and lists those it used. */
function createImageAttacher(images: Map<string, Attachment>) {
  const addresses = [...images.keys()].map(escapeRegExp).join('|')
  const pattern = new RegExp(`(${BEFORE_IMAGE_ADDRESS.source})(${addresses})(?=["')>\\s]|&quot;|&#39;)`, 'gi')
  return (html: string): Pick<Rendered, 'html' | 'attachments'> => {
    const used = new Set<Attachment>()
    const linked = html.replace(pattern, (whole, start: string, address: string) => {
      const image = images.get(address)
      if (image) used.add(image)
      return image ? `${start}cid:${image.contentId}` : whole
    })
    return { html: linked, attachments: [...used] }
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
