import type { Priority } from '../../message/mail.ts'
import { didYouMean } from '../../message/request/invalid-input.ts'
import type { CompiledTemplate, FileError, TemplateBundle, TemplateFiles } from '../bundle.ts'
import { canonicalLocale } from '../locale.ts'
import { vocabularyOf } from '../rendering/environment.ts'
import { DEFAULT_NAMES } from '../rendering/run.ts'
import { TemplateError } from '../template-error.ts'
import { type Entry, findEntries, isName } from './entries.ts'
import { type JsonFile, readJson } from './json-file.ts'
import { proveSamples, type Samples } from './samples.ts'
import { readSchema } from './schema.ts'
import { imagesIn } from './source/assets.ts'
import { createLibrary } from './source/library.ts'
import { readCatalogs, stringsOf } from './strings.ts'
import { type Findings, survey } from './survey.ts'
import { undeclared } from './variables.ts'

export type { TemplateBundle, TemplateFiles } from '../bundle.ts'
export { TemplateError }

const OPTIONS = ['description', 'priority', 'providers', 'locale']
const PRIORITIES: unknown[] = ['high', 'normal', 'low']
/** The built-in mails' frame. What the user's version of it reads says nothing of one mail's data. */
const FRAME = /^(layout|macros)\.\w+$/

export interface Compiled {
  /** Holds the templates that work. Its `faults` are those that do not stop the start. */
  bundle: TemplateBundle
  fatal: FileError[]
  /** The source of each program. */
  code: Record<string, string>
}

/** Does all the work that is the same for every mail. Throws a `TemplateError` for the first fault that stops the start. */
export const compileTemplates = (files: TemplateFiles): TemplateBundle => sound(compileFolder(files)).bundle

export function sound(compiled: Compiled): Compiled {
  // A broken filters.js or globals.json may be why a template fails.
  const [fault] = compiled.fatal.length
    ? [...compiled.bundle.faults.filter((each) => !each.template), ...compiled.fatal]
    : []
  if (fault) throw new TemplateError(fault.file, fault.line, fault.cause)
  return compiled
}

/**
 * Source of an ES module whose default export is the bundle, for runtimes that forbid generating code. `filters` is an
 * expression that gives `files.filters` there.
 */
export function bundleToModule(files: TemplateFiles, filters = '{}', warn?: (message: string) => void): string {
  const { bundle, code } = sound(compileFolder(files))
  for (const { file, line, cause } of bundle.faults) warn?.(`${file}:${line}: ${cause} It is not in use.`)
  const programs = Object.entries(code).map(([path, body]) => `${JSON.stringify(path)}: (() => {\n${body}})()`)
  return `// Generated from the templates. Do not edit.
export default { ...JSON.parse(${JSON.stringify(JSON.stringify({ ...bundle, programs: {} }))}),
filters: ${filters},
programs: {\n${programs.join(',\n')}\n} }\n`
}

/** Compiles what it can, and lists every fault. */
export function compileFolder(files: TemplateFiles): Compiled {
  const { own, filters = {}, images = {} } = files
  const library = createLibrary(files)
  const { texts, programs, sites } = library
  const vocabulary = vocabularyOf(filters)
  const faults = [...(files.faults ?? [])]
  const fatal: FileError[] = []
  const bundle: TemplateBundle = { templates: [], programs, sites, filters, globals: {}, images: {}, faults }

  function attempt<Result>(work: () => Result, into: FileError[], template?: string): Result | undefined {
    try {
      return work()
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error
      into.push({ file: error.file, line: error.line, cause: error.cause, template })
      return undefined
    }
  }

  const entries = findEntries(files)
  const names = entries.map(({ name }) => name)
  const catalogs = readCatalogs(files, names, (read) => attempt(read, fatal))
  bundle.globals = attempt(() => readJson('globals.json', texts['globals.json']).value, faults) ?? {}
  // A computed name may lead to any file.
  for (const path of library.paths.filter((each) => !/\.(json|mjml)$/.test(each))) attempt(() => library.open(path), [])

  /** A built-in mail that nothing of the user's reaches is known to render, and proving that again would slow the start. */
  function isUntouched({ info, files: used }: CompiledTemplate): boolean {
    const reaches = (path: string) =>
      used.includes(path) || ['globals.json', 'locales/', `${info.name}/`].some((start) => path.startsWith(start))
    return !Object.keys(filters).length && !Object.keys(own).some(reaches)
  }

  function compileOne({ name, body, parts, standsAlone }: Entry): CompiledTemplate {
    const json = (path?: string) => readJson(path ?? name, path ? texts[path] : undefined)
    const {
      'subject.txt': subjectFile,
      'body.txt': text,
      'schema.json': schemaFile = '',
      'samples.json': samples,
    } = parts
    if (!isName(name)) throw new TemplateError(name, 1, 'A template is named with letters, digits, - and _.')
    if (!body || !texts[body]?.trim())
      throw new TemplateError(body ?? `${name}/body.html`, 1, 'Every template needs this file.')
    if (subjectFile && !texts[subjectFile]?.trim())
      throw new TemplateError(subjectFile, 1, 'Write the subject, or remove this file.')

    const findings: Findings = {
      variables: {},
      origins: {},
      advice: [],
      files: new Set(),
      blocks: new Set(),
      phrases: [],
    }
    survey(body, library, vocabulary, findings)
    const isOwn = body in own
    const usesBuiltInWording = !isOwn || findings.phrases.some(({ file }) => file in own)
    const hasTitle = [...findings.files].some((file) => file in own && /<title\b/i.test(library.source(file)))
    // The built-in subject of a folder comes before a title, which is often only the company's name.
    const inPage = [
      findings.blocks.has('subject') && 'block',
      hasTitle && !(subjectFile && body === `${name}/body.html`) && 'title',
    ]
    const subject = [...(subjectFile && subjectFile in own ? [] : inPage), subjectFile].filter(
      (each) => typeof each === 'string',
    )
    for (const file of [subjectFile, text]) if (file) survey(file, library, vocabulary, findings)

    const { defaultLocale, ...options } = readOptions(json(parts['template.json']))
    const { strings, translated } = stringsOf({
      name,
      defaultLocale,
      catalogs,
      findings,
      usesBuiltInWording,
      standsAlone,
    })
    const isShared = (path: string) =>
      [...DEFAULT_NAMES, ...Object.keys(bundle.globals)].includes(path.split('.')[0] ?? '')
    const variables = Object.fromEntries(Object.entries(findings.variables).filter(([path]) => !isShared(path)))
    let schema = readSchema(json(schemaFile))
    const lacks = ([path, { file }]: [string, { file: string }]) =>
      file in own && !FRAME.test(file) && undeclared(schema, path)
    if (isOwn && !(schemaFile in own) && Object.entries(variables).some(lacks)) schema = { type: 'object' }

    const shown = [...findings.files].flatMap((file) => imagesIn(file, library.source(file), Object.keys(images)))
    for (const [, path] of shown) bundle.images[path] ??= images[path]?.() ?? ''
    const expansion = files.mjml?.[body]
    const joined = expansion && 'files' in expansion ? expansion.files : []
    const template: CompiledTemplate = {
      info: { name, ...options, schema, samples: {}, locales: Object.keys(strings) },
      html: body,
      text,
      subject,
      strings,
      translated,
      namesLocale: 'locale' in json(parts['template.json']).value,
      variables,
      origins: findings.origins,
      advice: findings.advice,
      files: [...new Set([body, ...Object.values(parts), ...joined, ...findings.files])],
      images: Object.fromEntries(shown),
    }
    template.info.samples = isUntouched(template)
      ? (json(samples).value as Samples)
      : proveSamples(bundle, template, json(samples), samples !== undefined && samples in own)
    return template
  }

  for (const entry of entries) {
    const compile = (each?: Entry) =>
      each && attempt(() => compileOne(each), each.isEssential ? fatal : faults, each.name)
    const template = compile(entry) ?? compile(entry.fallback)
    if (template) bundle.templates.push(template)
  }
  return { bundle, fatal, code: library.code }
}

type Options = { description?: string; priority?: Priority; providers?: string[] }

const isNames = (value: unknown) =>
  Array.isArray(value) &&
  value.length > 0 &&
  value.every((name) => typeof name === 'string' && /^[a-z][a-z\d-]*$/.test(name))

function readOptions({ value, fail }: JsonFile): Options & { defaultLocale: string } {
  for (const [key, option] of Object.entries(value)) {
    if (!OPTIONS.includes(key)) fail([key], `There is no option "${key}".${didYouMean(key, OPTIONS)}`)
    if (key === 'providers' && !isNames(option)) fail([key], '"providers" must be a list such as ["postmark", "ses"].')
    if (key !== 'providers' && typeof option !== 'string') fail([key], `"${key}" must be a string.`)
  }
  const { locale = 'en', ...options } = value as Options & { locale?: string }
  if (options.priority && !PRIORITIES.includes(options.priority)) {
    fail(['priority'], `"priority" must be one of ${PRIORITIES.join(', ')}.`)
  }
  return { ...options, defaultLocale: canonicalLocale(locale) ?? fail(['locale'], `"${locale}" is not a locale.`) }
}
