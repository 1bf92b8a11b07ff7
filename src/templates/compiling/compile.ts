import { didYouMean } from '../../message/invalid-input.ts'
import type { Priority } from '../../message/mail.ts'
import type { CompiledTemplate, Program, TemplateBundle, TemplateFiles } from '../bundle.ts'
import { overlay } from '../files.ts'
import { canonicalLocale } from '../locale.ts'
import { TemplateError } from '../template-error.ts'
import { generate } from './generate.ts'
import { dropIndentation, inlineCss } from './inline-css.ts'
import { type JsonFile, readJson } from './json-file.ts'
import { link } from './link.ts'
import { proveSamples } from './samples.ts'
import { readSchema } from './schema.ts'
import type { Findings, Sources } from './scope.ts'
import { editSkeleton } from './skeleton.ts'
import { type Catalog, readCatalogs, stringsOf } from './strings.ts'
import { findAll } from './syntax.ts'

export type { TemplateBundle, TemplateFiles } from '../bundle.ts'
export { TemplateError }

const REQUIRED_FILES = ['body.html', 'subject.txt']
const OPTIONAL_FILES = ['body.txt', 'schema.json', 'samples.json', 'template.json']
const OPTIONS = ['description', 'priority', 'locale']
/** A value that numbers a list or hides an element. */
const SHAPES_TEXT = /(\bstart=["']?|display:\s*)\uE011/i
const PRIORITIES: unknown[] = ['high', 'normal', 'low']

interface Compiled {
  template: CompiledTemplate
  /** The source of each of its programs. */
  code: Record<string, string>
}

/** Does all the work that is the same for every mail. Throws a `TemplateError` for the first fault in `files`. */
export function compileTemplates(files: TemplateFiles): TemplateBundle {
  return { templates: compileAll(files).map(({ template }) => template) }
}

/** Source of an ES module whose default export is the bundle, for runtimes that forbid generating code. */
export function bundleToModule(files: TemplateFiles): string {
  const templates = compileAll(files).map(({ template, code }) => {
    const programs = Object.entries(code).map(([part, source]) => `${part}: ${source}`)
    return `{ ...JSON.parse(${JSON.stringify(JSON.stringify(template))}),\n${programs.join(',\n')} }`
  })
  return `// Generated from the templates. Do not edit.\nexport default { templates: [\n${templates.join(',\n')}\n] }\n`
}

function compileAll(files: TemplateFiles): Compiled[] {
  const texts = overlay(files)
  const folders = Object.keys(texts).flatMap((path) => /^(.+)\/(?:body\.html|subject\.txt)$/.exec(path)?.[1] ?? [])
  const names = [...new Set(folders)].sort()
  const catalogs = readCatalogs(files, names)
  const replaced = Object.fromEntries(Object.entries(files.builtIn).filter(([path]) => path in files.own))
  return names.map((name) => compileOne(name, files, { texts, replaced }, catalogs))
}

function compileOne(name: string, { own }: TemplateFiles, sources: Sources, catalogs: Catalog[]): Compiled {
  const { texts } = sources
  const path = (file: string) => `${name}/${file}`
  const json = (file: string) => readJson(path(file), texts[path(file)])
  if (!/^\w[\w.-]*$/.test(name)) {
    throw new TemplateError(name, 1, 'A template is a folder at the top level, named with letters, digits, - and _.')
  }
  for (const file of REQUIRED_FILES) {
    if (!texts[path(file)]?.trim()) throw new TemplateError(path(file), 1, 'Every template needs this file.')
  }

  const findings: Findings = { sites: [], variables: {}, derivesTextPerMail: false, files: new Set(), phrases: [] }
  const html = link(path('body.html'), sources, findings)
  editSkeleton(html, (skeleton) => {
    const inlined = dropIndentation(inlineCss(skeleton))
    findings.derivesTextPerMail ||= SHAPES_TEXT.test(inlined)
    return inlined
  })
  const usesBuiltInWording = !(path('body.html') in own) || findings.phrases.some(({ file }) => file in own)
  const code: Compiled['code'] = { html: generate(path('body.html'), html) }
  for (const [part, file] of Object.entries({ subject: path('subject.txt'), text: path('body.txt') })) {
    if (file in texts) code[part] = generate(file, link(file, sources, findings))
  }

  const { defaultLocale, ...options } = readOptions(json('template.json'))
  const { strings, translated } = stringsOf({ name, defaultLocale, catalogs, findings, usesBuiltInWording })
  const inFolder = [...REQUIRED_FILES, ...OPTIONAL_FILES].map(path).filter((file) => file in texts)
  const template: CompiledTemplate = {
    info: { name, ...options, schema: readSchema(json('schema.json')), samples: {}, locales: Object.keys(strings) },
    subject: evaluate(path('subject.txt'), code.subject),
    html: evaluate(path('body.html'), code.html),
    ...(code.text && { text: evaluate(path('body.txt'), code.text) }),
    fixedText: [...new Set(findAll(html, 'TemplateData').map(({ value }) => String(value)))],
    strings,
    translated,
    sites: findings.sites,
    variables: findings.variables,
    derivesTextPerMail: findings.derivesTextPerMail,
    files: [...new Set([...inFolder, ...findings.files])],
  }
  template.info.samples = proveSamples(template, json('samples.json'), path('samples.json') in own)
  return { template, code }
}

function evaluate(file: string, code?: string): Program {
  try {
    return new Function(`'use strict'; return ${code}`)()
  } catch (error) {
    throw new TemplateError(file, 1, `A name or expression cannot be compiled: ${(error as Error).message}.`)
  }
}

function readOptions({ value, fail }: JsonFile): { description?: string; priority?: Priority; defaultLocale: string } {
  for (const [key, option] of Object.entries(value)) {
    if (!OPTIONS.includes(key)) fail([key], `There is no option "${key}".${didYouMean(key, OPTIONS)}`)
    if (typeof option !== 'string') fail([key], `"${key}" must be a string.`)
  }
  const { locale = 'en', ...options } = value as { description?: string; priority?: Priority; locale?: string }
  if (options.priority && !PRIORITIES.includes(options.priority)) {
    fail(['priority'], `"priority" must be one of ${PRIORITIES.join(', ')}.`)
  }
  return { ...options, defaultLocale: canonicalLocale(locale) ?? fail(['locale'], `"${locale}" is not a locale.`) }
}
