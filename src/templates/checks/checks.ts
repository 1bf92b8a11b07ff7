import { Parser } from 'htmlparser2'
import { exceedsBytes, KB, LIMITS } from '../../base/limits.ts'
import { didYouMean, InvalidInput } from '../../message/request/invalid-input.ts'
import type { FileDiagnostic, FileError, TemplateBundle, TemplateFiles } from '../bundle.ts'
import { brandFile, brandFolder } from '../compiling/brands/brand-file.ts'
import { undeclared } from '../compiling/variables.ts'
import type { Brand, Diagnostic, NamedBrand, Rendered, Templates } from '../contract.ts'
import { TEMPLATE_ENDINGS } from '../files.ts'
import { describeError } from '../template-error.ts'
import { sampleOptions, UNSUBSCRIBE_URL } from '../unsubscribe-link.ts'
import { checkDefaultDetails, checkUnsubscribeLink } from './brand-checks.ts'
import { checkMjmlFonts, ignoredCss, withoutMjmlCss } from './css-check.ts'

export type { Diagnostic }

const warning = (rule: Diagnostic['rule'], message: string): Diagnostic => ({ level: 'warning', rule, message })
const error = (rule: Diagnostic['rule'], message: string): Diagnostic => ({ level: 'error', rule, message })
export const asDiagnostic = (found: FileError & Partial<FileDiagnostic>): Diagnostic => ({
  level: found.level ?? 'error',
  rule: found.rule ?? 'compile',
  message: describeError(found),
})
const distinct = (diagnostics: Diagnostic[]) => [
  ...new Map(diagnostics.map((found) => [found.message, found])).values(),
]

const BRAND_ADVICE =
  'A brand is a file brands/NAME.json with a "name". The folder brands/NAME/ holds its logo, custom.css, globals.json and locales/.'
const ABSOLUTE = /^([a-z][a-z\d+.-]*:|#)/i
const RAW_MJML = 'MJML reads only what a template itself writes inside <mjml>, and nothing in the HTML of a component.'

/** Lists what could go wrong with one rendered mail in a reader's client. */
export function checkMail(mail: Pick<Rendered, 'html'> & Partial<Rendered>): Diagnostic[] {
  const { html, subject, attachments = [] } = mail
  const diagnostics: Diagnostic[] = []
  if (subject === '')
    diagnostics.push(warning('subject', 'It has no subject block or title, so each send must give a subject.'))
  if (attachments.length) {
    const size = Math.ceil(attachments.reduce((sum, { content }) => sum + content.length, 0) / KB)
    const names = attachments.map(({ filename }) => filename).join(', ')
    const cost = `That stores ${size} KB more with each mail, and such mail goes one by one, never in a provider's batch.`
    diagnostics.push(warning('attachment', `Attached: ${names}. ${cost} An https:// address avoids both.`))
  }
  if (exceedsBytes(html, LIMITS.clipWarningBytes)) {
    const size = Math.ceil(new TextEncoder().encode(html).length / KB)
    diagnostics.push(warning('clipping', `The HTML is ${size} KB. Gmail clips a mail near 102 KB.`))
  }
  const styles: string[] = []
  const sheets: string[] = []
  const backgrounds: string[] = []
  let current = ''
  new Parser({
    onopentag(name, { style, href, src, alt, rel, background, srcset }) {
      current = name
      if (style) styles.push(style)
      backgrounds.push(background ?? '')
      for (const source of srcset?.split(/,\s+/).filter((each) => !ABSOLUTE.test(each.trim())) ?? []) {
        const message = `"${source.slice(0, 100)}" in a srcset is a relative address, so it will not show. Make it absolute.`
        diagnostics.push(warning('link', message))
      }
      if (name.startsWith('mj-')) diagnostics.push(error('mjml', `<${name}> is sent as it is. ${RAW_MJML}`))
      if (name === 'a' && href !== undefined) diagnostics.push(...checkAddress('A link', href))
      if (name === 'link' && rel === 'stylesheet') diagnostics.push(...checkAddress('A stylesheet', href ?? ''))
      if (name !== 'img') return
      diagnostics.push(...checkAddress('An image', src ?? ''))
      if (alt === undefined) {
        const message = `The image "${src?.slice(0, 100) ?? ''}" has no alt text. Use alt="" if it is decoration.`
        diagnostics.push(warning('image-alt', message))
      }
    },
    ontext: (text) => current === 'style' && sheets.push(text),
    onclosetag() {
      current = ''
    },
  }).end(html)
  const inCss = [...[...styles, ...sheets].join(';').matchAll(/\burl\(\s*["']?([^"')]*)/gi)].map(
    ([, address = '']) => address,
  )
  for (const address of [...backgrounds, ...inCss].filter((each) => each.trim() && !ABSOLUTE.test(each.trim()))) {
    const fix = 'Make it absolute, or put a PNG, JPEG, GIF, WebP or SVG of that name in the folder.'
    diagnostics.push(warning('link', `"${address.slice(0, 100)}" is a relative address, so it will not show. ${fix}`))
  }
  // MJML writes a fallback for each client that ignores its CSS.
  const isMjml = html.includes('.mj-outlook-group-fix')
  const css = isMjml ? ignoredCss(...withoutMjmlCss(styles, sheets)) : ignoredCss(styles, sheets)
  const fonts = isMjml ? checkMjmlFonts(html) : []
  return distinct([
    ...diagnostics,
    ...css.map((text) => warning('css', text)),
    ...fonts.map((text) => warning('mjml', text)),
  ])
}

function checkAddress(what: string, given: string): Diagnostic[] {
  const address = given.trim()
  if (address === '' || address === '#') return [error('link', `${what} has an empty address.`)]
  if (ABSOLUTE.test(address)) return []
  const fix = what === 'A link' ? 'In a mail it must be absolute.' : 'Make it absolute, or put that file in the folder.'
  return [error('link', `${what} has the relative address "${address.slice(0, 100)}". ${fix}`)]
}

/** Lists the fields that a template reads and its schema does not declare. A template without a schema has none. */
export function checkVariables(bundle: TemplateBundle, name: string): Diagnostic[] {
  const template = bundle.templates.find(({ info }) => info.name === name)
  const diagnostics = new Map<string, Diagnostic>()
  for (const [path, { file, line }] of Object.entries(template?.variables ?? {})) {
    const [field, known] = undeclared(template?.info.schema, path) ?? []
    // A send's topic provides the unsubscribe link.
    if (!field || field === UNSUBSCRIBE_URL || diagnostics.has(field)) continue
    const hint = didYouMean(field.split('.').at(-1) ?? '', known ?? [])
    diagnostics.set(field, warning('schema', `${file}:${line} uses "${field}", which schema.json lacks.${hint}`))
  }
  return [...diagnostics.values()]
}

interface CheckOptions {
  bundle: TemplateBundle
  /** The templates that were made from `bundle`, and the default brand that they were given. */
  templates: Templates
  brand?: Brand
  name: string
}

/** Renders and checks each sample in each locale, for the default brand or for the `named` one. */
function checkSamples({ bundle, templates, name, brand }: CheckOptions, named?: NamedBrand): Diagnostic[] {
  const info = templates.get(name, named?.id)
  const { samples = { default: {} }, locales = ['en'] } = info ?? {}
  const template = bundle.templates.find((each) => each.info.name === name)
  const options = sampleOptions(info, named?.id)
  return Object.entries(samples).flatMap(([title, data]) =>
    locales.flatMap((locale) => {
      try {
        const mail = templates.render(name, data, locale, undefined, options)
        return [
          ...checkMail(mail),
          ...checkUnsubscribeLink(mail, data, options.unsubscribeUrl),
          ...(brand && named ? checkDefaultDetails(mail, data, brand, named) : []),
        ]
      } catch (thrown) {
        if (!(thrown instanceof InvalidInput)) throw thrown
        // If the refusal names a field, the cause may be the value that was made up for it.
        // No JSON value has a method that a string or a list lacks, though.
        const mayBeGuess = thrown.errors[0]?.path !== 'data' && !/cannot (call|be called)/.test(thrown.message)
        if (template?.missingSamples && mayBeGuess)
          return warning('sample', `No sample could be made up, so write ${template.missingSamples}. ${thrown.message}`)
        return error('render', `The sample "${title}" fails: ${thrown.message}`)
      }
    }),
  )
}

/** Checks one template's variables, and each sample in each locale and brand. */
export function checkTemplate(options: CheckOptions): Diagnostic[] {
  const { bundle, name } = options
  const template = bundle.templates.find(({ info }) => info.name === name)
  const ofDefault = checkSamples(options)
  const ofBrands = bundle.brands.flatMap(({ info }) =>
    checkSamples(options, info)
      .filter(({ message }) => !ofDefault.some((found) => found.message === message))
      .map((found) => ({ ...found, brand: info.id, message: `For the brand "${info.id}": ${found.message}` })),
  )
  const ofFiles = (template?.diagnostics ?? []).map(asDiagnostic)
  return distinct([...ofFiles, ...checkVariables(bundle, name), ...ofDefault, ...ofBrands])
}

/** Warns of files that are unused, most often because they are misnamed. Those in `broken` are reported elsewhere. */
export function checkFiles(files: TemplateFiles, bundle: TemplateBundle, broken = bundle.errors): Diagnostic[] {
  const used = new Set([
    ...[...bundle.templates, ...bundle.brands].flatMap((each) => each.files),
    ...Object.keys(bundle.images),
  ])
  const isBroken = (path: string) =>
    broken.some(
      ({ file, template, brand }) =>
        path === file ||
        (brand && (path === brandFile(brand) || path.startsWith(brandFolder(brand)))) ||
        (template && /^[./]/.test(path.slice(template.length)) && path.startsWith(template)),
    )
  const advice = (path: string) =>
    path.startsWith('brands/')
      ? BRAND_ADVICE
      : TEMPLATE_ENDINGS.some((ending) => path.endsWith(ending))
        ? 'Another file has its name, it shows nothing, or its name is not made of letters, digits, - and _.'
        : `A template is a folder with a body, or a file that ends in one of ${TEMPLATE_ENDINGS.join(', ')}.`
  // What a broken template would have used is not known.
  const mayBeUsed = (path: string) =>
    broken.some(({ template }) => template) && !files.ignored?.includes(path) && !/\.(json|txt)$/.test(path)
  return [...Object.keys(files.own), ...Object.keys(files.images ?? {}), ...(files.ignored ?? [])]
    .filter(
      (path) =>
        !used.has(path) && !isBroken(path) && !mayBeUsed(path) && !/^(locales\/[^/]+|globals)\.json$/.test(path),
    )
    .map((path) => warning('unused-file', `No template uses ${path}. ${advice(path)}`))
    .concat(
      Object.entries(files.own)
        .filter(([, text]) => /[\u00a1-\u00ff]{4}/.test(text))
        .map(([path]) =>
          warning('encoding', `${path} seems to be in neither UTF-8 nor Windows-1252. Save it as UTF-8.`),
        ),
      bundle.diagnostics.map(asDiagnostic),
    )
}

const PREVIEW_CHARS = 200

/** Returns what an inbox shows after the subject: the element of class `preheader`, or else the mail's first words. */
export function preheaderOf(html: string): string {
  const open: ('preheader' | 'unseen' | 'plain')[] = []
  let preheader = ''
  let body = ''
  new Parser({
    onopentag(name, attributes) {
      const isPreheader = attributes.class?.split(/\s+/).includes('preheader')
      open.push(isPreheader ? 'preheader' : /^(head|title|style|script)$/.test(name) ? 'unseen' : 'plain')
    },
    ontext(text) {
      if (open.includes('preheader')) preheader += text
      else if (!open.includes('unseen')) body += text
    },
    onclosetag(name) {
      open.pop()
      if (!/^(a|b|i|em|strong|span)$/.test(name)) body += ' '
    },
  }).end(html)
  const visible = (text: string) => text.replace(/(?:\s|\u034f|\u200b|\u200c)+/g, ' ').trim()
  return (visible(preheader) || visible(body)).slice(0, PREVIEW_CHARS)
}
