import { memo } from '../../base/memo.ts'
import { didYouMean, InvalidInput } from '../../message/request/invalid-input.ts'
import { brandVariables, DEFAULT_COLOR, isDefaultLogo } from '../brand.ts'
import type { CompiledBrand, CompiledTemplate, TemplateBundle } from '../bundle.ts'
import type { Brand, Rendered, Templates } from '../contract.ts'
import { withinBudget } from '../finishing/budget.ts'
import { asText, createFinisher, type Finished } from '../finishing/finish.ts'
import { fill } from '../finishing/slots.ts'
import { canonicalLocale, chooseLocale, isRightToLeft } from '../locale.ts'
import { describeError, TemplateError } from '../template-error.ts'
import { sampleOptions, UNSUBSCRIBE_URL } from '../unsubscribe-link.ts'
import { createDataCheck } from './data.ts'
import { type Data, errorAt, member } from './data-path.ts'
import { createEnvironment } from './environment.ts'
import { prepareStrings } from './filters/translate.ts'
import { attachmentsOf, createImageAttacher, createLogoSwapper } from './images.ts'
import { unsafeLinks } from './links.ts'
import { type RenderSetup, Run } from './run.ts'
import { unsubscribePage } from './unsubscribe-page.ts'

/** Renders compiled templates. It generates no code and reads no files, so it runs on every runtime. */
export function createTemplates(options: {
  bundle: TemplateBundle
  brand: Brand
  now?: () => number
}): Required<Omit<Templates, 'workbench'>> {
  const { bundle, now = Date.now } = options
  const environment = createEnvironment(bundle)
  const images = attachmentsOf(bundle.images)
  const compiled = new Map(bundle.templates.map((template) => [template.info.name, template]))
  const dataCheckOf = memo(compiled.size, (name: string) => {
    const { info, variables } = compiled.get(name) as CompiledTemplate
    return createDataCheck(info.schema, Object.keys(variables))
  })

  const { logoUrl = '' } = options.brand
  const isLogoFile = logoUrl !== '' && !URL.canParse(logoUrl)
  if (isLogoFile && !images.has(logoUrl))
    throw new TemplateError(logoUrl, 1, 'APP_LOGO_URL names this file, but TEMPLATES_DIR has no such image.')

  /** Returns a function that makes a mail's HTML show the brand's images, or `undefined` if it can show none. */
  function imageStepOf(template: CompiledTemplate, named?: CompiledBrand) {
    const paths = Object.entries({ ...template.images, ...(named?.images ?? (isLogoFile && { [logoUrl]: logoUrl })) })
    const byAddress = new Map(
      paths.flatMap(([address, path]) => {
        const image = images.get(path)
        return image ? [[address, image] as const] : []
      }),
    )
    if (!byAddress.size) return undefined
    const attach = createImageAttacher(byAddress)
    const logos = paths.filter(([, path]) => isDefaultLogo(path, logoUrl)).map(([address]) => address)
    if (!named || !logos.length) return attach
    const swap = createLogoSwapper(logos, named.info)
    return (html: string) => attach(swap(html))
  }

  /** Prepares one template for the default brand, or for the `named` one. */
  function prepare(template: CompiledTemplate, finish: ReturnType<typeof createFinisher>, named?: CompiledBrand) {
    const { name, locales: usualLocales, schema } = template.info
    const { locale: brandLocale, timeZone } = named?.info ?? options.brand
    const changed = (member(named?.strings, name) ?? {}) as CompiledTemplate['strings']
    const locales = [...new Set([...usualLocales, ...Object.keys(changed)])]
    const translated = template.translated || locales.length > usualLocales.length
    const usual = template.namesLocale ? undefined : brandLocale
    const first = chooseLocale(usual ?? '', locales, translated).translation
    const info = { ...template.info, locales: [...new Set([first, ...locales])] }
    const checkData = dataCheckOf(name)
    const requiresLink = Array.isArray(schema.required) && schema.required.includes(UNSUBSCRIBE_URL)
    const stringsFor = memo(locales.length, (locale: string) =>
      prepareStrings({ ...(template.strings[locale] ?? template.strings[locales[0] ?? '']), ...changed[locale] }),
    )
    const brand = brandVariables(named?.info ?? options.brand)
    const setupFor = memo(100, (wanted: string): RenderSetup => {
      const { translation, format } = chooseLocale(wanted, info.locales, translated, usual)
      const language = { locale: format, isRightToLeft: isRightToLeft(translation), strings: stringsFor(translation) }
      return { environment, bundle, template, brand, named, now, timeZone, ...language }
    })
    const attachImages = imageStepOf(template, named)
    const defaultSetup = setupFor('')
    let fixedText: string[] | undefined

    function renderPage(given: Data, locale?: string, unsubscribeUrl?: string) {
      // The link stays out of the data, where a schema could forbid it, unless the schema requires it.
      const isWanted = requiresLink && unsubscribeUrl
      const { data, suspects } = checkData(
        isWanted ? { ...given, unsubscribeUrl: given.unsubscribeUrl ?? unsubscribeUrl } : given,
      )
      const setup = locale ? setupFor(canonicalLocale(locale) ?? '') : defaultSetup
      const run = template.isMjml && bundle.mjml ? (bundle.mjml.createRun(setup, data) as Run) : new Run(setup, data)
      run.unsubscribeUrl = unsubscribeUrl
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

    function render(given: Data, locale?: string, givenSubject?: string, unsubscribeUrl?: string): Rendered {
      const { run, page, suspects } = renderPage(given, locale, unsubscribeUrl)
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
          return renderPage(data, undefined, sampleOptions(info).unsubscribeUrl).page.html.filter(
            (part) => typeof part === 'string',
          )
        } catch {
          return []
        }
      })
      return [...new Set(pieces.flatMap((piece) => [piece, ...piece.split(/(?=<(?:table|tr|div|p|h\d)\b)/)]))]
    }

    return {
      info,
      chars: template.chars + (named?.chars ?? 0),
      render,
      fixedText() {
        fixedText ??= findFixedText()
        return fixedText
      },
    }
  }

  const finish = createFinisher()
  const ofDefault = new Map(bundle.templates.map((template) => [template.info.name, prepare(template, finish)]))
  const brands = new Map(bundle.brands.map((brand) => [brand.info.id, brand]))
  const brandList = bundle.brands.map(({ info }) => info)

  function brandOf(id: string): CompiledBrand {
    const brand = brands.get(id)
    if (brand) return brand
    const error = bundle.errors.find((each) => each.brand === id)
    const hint = didYouMean(id, brands.keys()) || ' A brand is a file brands/NAME.json in the templates folder.'
    const message = error
      ? `The brand "${id}" is broken. ${describeError(error)}`
      : `There is no brand "${id.slice(0, 100)}".${hint}`
    throw new InvalidInput([{ path: 'brand', message }], 'unknown_brand')
  }

  // A brand's name and colours are values, so brands share their inlined outlines. A brand with CSS of its own shares
  // none, and gets a cache of its own so that it pushes no other brand's out.
  const finisherOf = memo(brands.size, (id: string) => (brandOf(id).chars ? createFinisher() : finish))
  const ofBrand = memo(brands.size * compiled.size, (name: string, id: string) =>
    prepare(compiled.get(name) as CompiledTemplate, finisherOf(id), brandOf(id)),
  )
  const find = (name: string, id?: string) =>
    id === undefined ? ofDefault.get(name) : compiled.has(name) && brands.has(id) ? ofBrand(name, id) : undefined

  return {
    list: () => [...ofDefault.values()].map(({ info }) => info),
    get: (name, brand) => find(name, brand)?.info,
    fixedText: (name, brand) => find(name, brand)?.fixedText(),
    brands: () => brandList,
    brand: (id) => brandOf(id).info,
    render(name, data, locale, subject, { brand, unsubscribeUrl } = {}) {
      const template = find(name, brand)
      if (template)
        return withinBudget('data', () => template.render(data, locale, subject, unsubscribeUrl), template.chars)
      if (brand !== undefined) brandOf(brand)
      const error = bundle.errors.find((each) => each.template === name)
      const message = error
        ? `The template "${name}" is broken. ${describeError(error)}`
        : `There is no template "${name.slice(0, 100)}".${didYouMean(name, compiled.keys())}`
      throw new InvalidInput([{ path: 'template', message }], 'unknown_template')
    },
    unsubscribePage(topic, locale, id) {
      const named = id === undefined ? undefined : brands.get(id)
      const brand = id === undefined ? options.brand : (named?.info ?? { name: id, color: DEFAULT_COLOR })
      const file = images.get(brand.logoUrl ?? '')
      const shown = file ? `data:${file.contentType};base64,${bundle.images[brand.logoUrl ?? '']}` : brand.logoUrl
      const { words, topics } = named?.pageStrings ?? bundle.pageStrings
      const strings = { words: id === undefined || named ? words : bundle.builtInPageWords, topics }
      return unsubscribePage(strings, { ...brand, logoUrl: shown }, topic, locale)
    },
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
