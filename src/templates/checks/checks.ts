import { Parser } from 'htmlparser2'
import { didYouMean, InvalidInput } from '../../message/invalid-input.ts'
import { exceedsBytes, KB, LIMITS } from '../../message/limits.ts'
import type { CompiledTemplate, TemplateBundle, TemplateFiles } from '../bundle.ts'
import type { Finding, Rendered, Templates } from '../contract.ts'
import { isObject, member } from '../rendering/data-path.ts'
import { ignoredCss } from './css-check.ts'

export { templateSources } from '../files.ts'
export type { Finding }

const warning = (rule: Finding['rule'], message: string): Finding => ({ level: 'warning', rule, message })
const error = (rule: Finding['rule'], message: string): Finding => ({ level: 'error', rule, message })
const distinct = (findings: Finding[]) => [...new Map(findings.map((found) => [found.message, found])).values()]

/** What could go wrong with one rendered mail in a reader's client. */
export function checkMail({ html }: Pick<Rendered, 'html'>): Finding[] {
  const findings: Finding[] = []
  if (exceedsBytes(html, LIMITS.clipWarningBytes)) {
    const size = Math.ceil(new TextEncoder().encode(html).length / KB)
    findings.push(warning('clipping', `The HTML is ${size} KB. Gmail clips a mail near 102 KB.`))
  }
  const styles: string[] = []
  const sheets: string[] = []
  let current = ''
  new Parser({
    onopentag(name, { style, href, src, alt }) {
      current = name
      if (style) styles.push(style)
      if (name === 'a' && href !== undefined) findings.push(...checkAddress('A link', href))
      if (name !== 'img') return
      findings.push(...checkAddress('An image', src ?? ''))
      if (alt === undefined) {
        const message = `The image "${src?.slice(0, 100) ?? ''}" has no alt text. Use alt="" if it is decoration.`
        findings.push(warning('image-alt', message))
      }
    },
    ontext: (text) => current === 'style' && sheets.push(text),
    onclosetag() {
      current = ''
    },
  }).end(html)
  return distinct([...findings, ...ignoredCss(styles, sheets).map((message) => warning('css', message))])
}

function checkAddress(what: string, given: string): Finding[] {
  const address = given.trim()
  if (address === '' || address === '#') return [error('link', `${what} has an empty address.`)]
  if (/^([a-z][a-z\d+.-]*:|#)/i.test(address)) return []
  return [error('link', `${what} has the relative address "${address.slice(0, 100)}". In a mail it must be absolute.`)]
}

/** The fields that a template reads and its schema does not declare. Empty for a template with no schema. */
export function checkVariables(bundle: TemplateBundle, name: string): Finding[] {
  const template = bundle.templates.find(({ info }) => info.name === name)
  const findings = new Map<string, Finding>()
  for (const [path, { file, line }] of Object.entries(template?.variables ?? {})) {
    const [field, known] = undeclared((template as CompiledTemplate).info.schema, path.split('.')) ?? []
    if (!field || findings.has(field)) continue
    const hint = didYouMean(field.split('.').at(-1) ?? '', known ?? [])
    findings.set(field, warning('schema', `${file}:${line} uses "${field}", which schema.json lacks.${hint}`))
  }
  return [...findings.values()]
}

/** The shortest start of `keys` that `schema` lacks, with the fields that it has there. */
function undeclared(schema: unknown, keys: string[]): [string, string[]] | undefined {
  let rule = schema
  for (const [depth, key] of keys.entries()) {
    const branches = ['allOf', 'anyOf', 'oneOf', 'then', 'else'].flatMap((keyword) => member(rule, keyword) ?? [])
    const declared = [...branches, rule].map((part) => member(part, 'properties')).filter(isObject)
    const fields = Object.assign({}, ...declared)
    if (declared.length === 0 || key === '*') rule = member(rule, 'items')
    else if (Object.hasOwn(fields, key)) rule = fields[key]
    else return [keys.slice(0, depth + 1).join('.'), Object.keys(fields)]
  }
  return undefined
}

/** Every check of one template: its variables, and each sample in each locale. `templates` is made from `bundle`. */
export function checkTemplate(options: { bundle: TemplateBundle; templates: Templates; name: string }): Finding[] {
  const { bundle, templates, name } = options
  const { samples = { default: {} }, locales = ['en'] } = templates.get(name) ?? {}
  const perMail = Object.entries(samples).flatMap(([title, data]) =>
    locales.flatMap((locale) => {
      try {
        return checkMail(templates.render(name, data, locale))
      } catch (thrown) {
        if (!(thrown instanceof InvalidInput)) throw thrown
        return error('render', `The sample "${title}" fails: ${thrown.message}`)
      }
    }),
  )
  return distinct([...checkVariables(bundle, name), ...perMail])
}

/** The user's files that no template uses, which is most often a misnamed one. */
export function checkFiles({ own }: TemplateFiles, bundle: TemplateBundle): Finding[] {
  const used = new Set(bundle.templates.flatMap(({ files }) => files))
  const advice = 'A template is a folder with body.html and subject.txt.'
  return Object.keys(own)
    .filter((path) => !used.has(path) && !/^locales\/[^/]+\.json$/.test(path))
    .map((path) => warning('unused-file', `No template uses ${path}. ${advice}`))
}

const PREVIEW_CHARS = 200

/** What an inbox shows after the subject: the element of class `preheader`, or else the first words of the mail. */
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
