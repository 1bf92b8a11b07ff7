import { LOGO_FILE } from '../brand.ts'
import type { CompiledTemplate, FileError, TemplateBundle, TemplateFiles } from '../bundle.ts'
import { member } from '../rendering/data-path.ts'
import { vocabularyOf } from '../rendering/environment.ts'
import { DEFAULT_NAMES } from '../rendering/run.ts'
import { describeError, TemplateError } from '../template-error.ts'
import { UNSUBSCRIBE_URL } from '../unsubscribe-link.ts'
import { analyze, emptyAnalysis } from './analyze.ts'
import { brandFile, findBrands } from './brands/brand-file.ts'
import { compileBrand } from './brands/compile-brand.ts'
import { type Entry, findEntries, TEMPLATE_NAME } from './entries.ts'
import { readJson } from './json-file.ts'
import { readOptions, TEMPLATE_OPTIONS } from './options.ts'
import { type Samples, verifySamples } from './samples.ts'
import { readSchema } from './schema.ts'
import { imagesIn } from './source/assets.ts'
import { createLoader } from './source/loader.ts'
import { buildMjml } from './source/mjml-build.ts'
import { checkTranslations, unknownKeys, unknownPageWords } from './string-checks.ts'
import { COMMON, catalogFiles, pageStringsOf, readCatalog, stringsOf, type Wording } from './strings.ts'
import { undeclared } from './variables.ts'

/** All built-in mails share these files, so the fields that a user's version reads belong to no one mail's schema. */
const SHARED_FILE = /^(layout|macros)\.\w+$/

const MJML_ROOT = /<mjml[\s>]/
const COMMENT = /<!--[\s\S]*?-->|\{#\s[\s\S]*?#\}/g

export interface Compiled {
  /** The bundle holds only the templates that work. */
  bundle: TemplateBundle
  /** The errors that stop the service from starting. */
  fatal: FileError[]
  /** All errors, the fatal ones first. */
  errors: FileError[]
  /** The JavaScript source of each program, by path. */
  code: Record<string, string>
}

/** Does all the work that is the same for every mail. Throws a `TemplateError` for the first fatal error. */
export const compileTemplates = (files: TemplateFiles): TemplateBundle => throwIfFatal(compileFolder(files)).bundle

export function throwIfFatal(compiled: Compiled): Compiled {
  // A broken filters.js or globals.json comes first, because it may be the reason why a template fails.
  const error =
    compiled.fatal[0] &&
    (compiled.bundle.errors.find(({ template, brand }) => !template && !brand) ?? compiled.fatal[0])
  if (error) throw new TemplateError(error.file, error.line, error.cause)
  return compiled
}

/**
 * Writes an ES module whose default export is the bundle, for runtimes that forbid generating code. `filters` is an
 * expression that gives `files.filters` there.
 */
export function bundleToModule(files: TemplateFiles, filters = '{}', warn?: (message: string) => void): string {
  const compiled = throwIfFatal(compileFolder(files))
  const withoutMjml = buildMjml(files, compiled.bundle, warn)
  const { bundle, code } = withoutMjml ? throwIfFatal(compileFolder(withoutMjml)) : compiled
  for (const error of bundle.errors) warn?.(`${describeError(error)} It is not in use.`)
  const programs = Object.entries(code).map(([path, body]) => `${JSON.stringify(path)}: (() => {\n${body}})()`)
  return `// Generated from the templates. Do not edit.
export default { ...JSON.parse(${JSON.stringify(JSON.stringify({ ...bundle, programs: {}, mjml: undefined }))}),
filters: ${filters},
programs: {\n${programs.join(',\n')}\n} }\n`
}

/** Compiles what it can, and lists every error. */
export function compileFolder(files: TemplateFiles): Compiled {
  const { own, filters = {}, images = {}, mjml } = files
  const loader = createLoader(files)
  const { texts, programs, sites } = loader
  const vocabulary = vocabularyOf(filters)
  const errors = files.filtersError ? [files.filtersError] : []
  const fatal: FileError[] = []
  const bundle: TemplateBundle = {
    templates: [],
    brands: [],
    pageStrings: pageStringsOf([]),
    builtInPageWords: {},
    programs,
    sites,
    filters,
    globals: {},
    images: {},
    mjml,
    diagnostics: [],
    errors,
  }

  function attempt<Result>(
    work: () => Result,
    into: FileError[],
    broken?: Pick<FileError, 'template' | 'brand'>,
  ): Result | undefined {
    try {
      return work()
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error
      into.push({ file: error.file, line: error.line, cause: error.cause, ...broken })
      return undefined
    }
  }

  const entries = findEntries(files)
  const names = entries.map(({ name }) => name)
  const catalogs = [files.builtIn, own].flatMap((from) =>
    catalogFiles(from).flatMap((file) => attempt(() => readCatalog(file, from, names, from === own), fatal) ?? []),
  )
  const wordings = new Map<CompiledTemplate, Wording>()
  for (const [path, read] of Object.entries(images)) if (LOGO_FILE.test(path)) bundle.images[path] = read()
  bundle.globals = attempt(() => readJson('globals.json', texts['globals.json']).value, errors) ?? {}
  // A computed name may lead to any file, so all are compiled. An error counts only where a template uses the file.
  for (const path of loader.paths.filter((each) => !each.endsWith('.json'))) attempt(() => loader.open(path), [])

  /** A built-in mail that uses none of the user's files is known to render. Trying it again would slow the start. */
  function isUntouched({ info, files: used }: CompiledTemplate): boolean {
    const reaches = (path: string) =>
      used.includes(path) || ['globals.json', 'locales/', `${info.name}/`].some((start) => path.startsWith(start))
    return !Object.keys(filters).length && !Object.keys(own).some(reaches)
  }

  function compileOne({ name, body, parts, standsAlone }: Entry): CompiledTemplate {
    const json = (path?: string) => readJson(path ?? name, path ? texts[path] : undefined)
    const { 'subject.txt': subjectFile, 'body.txt': text, 'schema.json': schemaFile = '' } = parts
    const samples = parts['samples.json']
    if (!TEMPLATE_NAME.test(name))
      throw new TemplateError(name, 1, 'A template is named with letters, digits, - and _.')
    if (!body || !texts[body]?.trim())
      throw new TemplateError(
        body ?? `${name}/body.html`,
        1,
        'This file is missing or empty. Write the HTML of the mail in it.',
      )
    if (subjectFile && !texts[subjectFile]?.trim())
      throw new TemplateError(subjectFile, 1, 'Write the subject, or remove this file.')

    const unbuilt = files.mjmlErrors?.[body]
    if (unbuilt) throw new TemplateError(unbuilt.file, unbuilt.line, unbuilt.cause)

    const analysis = emptyAnalysis()
    analyze(body, loader, vocabulary, analysis)
    const isOwn = body in own
    const usesBuiltInWording = !isOwn || analysis.phrases.some(({ file }) => file in own)
    const hasTitle = [...analysis.files].some((file) => file in own && /<(mj-)?title\b/i.test(loader.source(file)))
    // The built-in subject of a folder comes before a title, which is often only the company's name.
    const inPage = [
      analysis.blocks.has('subject') && 'block',
      hasTitle && !(subjectFile && body === `${name}/body.html`) && 'title',
    ]
    const subject = [...(subjectFile && subjectFile in own ? [] : inPage), subjectFile].filter(
      (each) => typeof each === 'string',
    )
    for (const file of [subjectFile, text]) if (file) analyze(file, loader, vocabulary, analysis)

    const optionsFile = parts['template.json']
    const { locale, ...options } = readOptions(json(optionsFile), TEMPLATE_OPTIONS)
    // A receipt is answered by support, whoever wrote its files.
    if (readJson(name, files.builtIn[`${name}/template.json`]).value.repliesToSupport) options.repliesToSupport ??= true
    const hasOwnSamples = samples !== undefined && samples in own
    const lacksLink = (sample: unknown) => member(sample, UNSUBSCRIBE_URL) === undefined
    const needsTopic =
      !options.topic &&
      hasOwnSamples &&
      analysis.variables[UNSUBSCRIBE_URL]?.isRequired &&
      Object.values(json(samples).value).some(lacksLink)
    const wording: Wording = { name, locale, catalogs, analysis, usesBuiltInWording, standsAlone }
    const { strings, translated } = stringsOf(wording)
    const provided = [...DEFAULT_NAMES, ...Object.keys(bundle.globals)]
    if (options.topic || needsTopic) provided.push(UNSUBSCRIBE_URL)
    const isShared = (path: string) => provided.includes(path.split('.')[0] ?? '')
    const variables = Object.fromEntries(Object.entries(analysis.variables).filter(([path]) => !isShared(path)))
    let schema = readSchema(json(schemaFile))
    const lacks = ([path, { file }]: [string, { file: string }]) =>
      file in own && !SHARED_FILE.test(file) && undeclared(schema, path)
    if (isOwn && !(schemaFile in own) && Object.entries(variables).some(lacks)) schema = { type: 'object' }
    // The built-in `"secret": false` vouches for the built-in mail only. The user's files may add a code or a link.
    const mayShowMore = () =>
      [body, subjectFile, text, schemaFile].some((path) => path && path in own) ||
      Object.keys(variables).some((path) => undeclared(schema, path))
    if (options.secret === false && !(optionsFile && optionsFile in own) && mayShowMore()) delete options.secret

    const included = [...analysis.files].flatMap((file) => loader.expansionOf(file)?.files ?? [])
    const used = [...new Set([...analysis.files, ...included])]
    const isMjml = used.some((file) => MJML_ROOT.test((texts[file] ?? '').replace(COMMENT, '')))
    // In MJML an address is also read from the mail's own file, where MJML's tools would write the HTML.
    const shown = used.flatMap((file) =>
      (isMjml ? [body, file] : [file]).flatMap((from) => imagesIn(from, loader.source(file), Object.keys(images))),
    )
    for (const [, path] of shown) bundle.images[path] ??= images[path]?.() ?? ''
    const template: CompiledTemplate = {
      info: { name, ...options, ...(needsTopic && { needsTopic }), schema, samples: {}, locales: Object.keys(strings) },
      html: body,
      text,
      subject,
      strings,
      translated,
      namesLocale: locale !== undefined,
      variables,
      origins: analysis.origins,
      diagnostics: analysis.diagnostics,
      isMjml: isMjml && !files.precompiledMjml?.[body],
      missingSamples:
        isOwn && !hasOwnSamples ? `${name}${body.startsWith(`${name}/`) ? '/' : '.'}samples.json` : undefined,
      files: [...new Set([body, ...Object.values(parts), ...used])],
      chars: used.reduce((sum, path) => sum + (texts[path]?.length ?? 0), 0),
      images: Object.fromEntries(shown),
    }
    template.info.samples = isUntouched(template)
      ? (json(samples).value as Samples)
      : verifySamples(bundle, template, json(samples), hasOwnSamples)
    if (template.isMjml && mjml) template.diagnostics.push(...mjml.validate(template))
    template.diagnostics.push(
      ...unknownKeys(catalogs, name, [template]),
      ...checkTranslations(catalogs, template, analysis),
    )
    wordings.set(template, wording)
    return template
  }

  for (const entry of entries) {
    const compile = (each?: Entry) =>
      each && attempt(() => compileOne(each), each.isFatalIfBroken ? fatal : errors, { template: each.name })
    const template = compile(entry) ?? compile(entry.fallback)
    if (template) bundle.templates.push(template)
  }
  bundle.diagnostics = [...unknownKeys(catalogs, COMMON, bundle.templates), ...unknownPageWords(catalogs)]
  bundle.pageStrings = pageStringsOf(catalogs)
  bundle.builtInPageWords = pageStringsOf(catalogs.filter(({ isOwn }) => !isOwn)).words

  // A broken brand does not stop the start, because a file in `brands/` may be a stray one or a template's data.
  const used = bundle.templates.flatMap((template) => template.files)
  for (const id of findBrands(
    texts,
    entries.flatMap(({ parts }) => Object.values(parts)),
  )) {
    const compile = () => compileBrand(id, { files, bundle, loader, vocabulary, catalogs, names, wordings })
    const brand = attempt(compile, used.includes(brandFile(id)) ? [] : errors, { brand: id })
    if (brand) bundle.brands.push(brand)
  }
  return { bundle, fatal, errors: [...fatal, ...errors], code: loader.code }
}
