import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { parse } from 'dotenv'
import { decodeFile } from '../base/text.ts'
import { didYouMean } from '../message/request/invalid-input.ts'
import { readTemplateFiles } from '../node/templates/template-files.ts'
import { PROVIDER_NAMES } from '../providers/registry.ts'
import type { FileTexts } from '../templates/bundle.ts'
import { readJson } from '../templates/compiling/json-file.ts'
import { cleanText } from '../templates/files.ts'
import { print, usageError } from './output.ts'

const TEMPLATES = 'emails'
const BODY_ENDINGS = ['', '.html', '.njk', '.nunj', '.nunjucks', '.mjml']
const STARTER = `${TEMPLATES}/hello`
const NOW_SECRET =
  'Its content is now hidden from support staff. If it will hold no code or sign-in link, add "secret": false to its template.json.'

const settings = () => `# Postern's settings. This file holds secrets: keep it out of version control.

# name:key for each program that sends mail, with commas between.
API_KEYS=app:${randomBytes(24).toString('hex')}
# Opens the dashboard, suppressions and metrics.
ADMIN_KEY=${randomBytes(24).toString('hex')}
# Encrypts stored mail, which cannot be read without it. Keep a copy.
ENCRYPTION_KEY=${randomBytes(32).toString('base64')}
# Seals the unsubscribe links of mail that has a topic. Links that are already out stop working without it.
UNSUBSCRIBE_SECRET=${randomBytes(32).toString('hex')}

APP_NAME="My app"
TEMPLATES_DIR=./${TEMPLATES}

# "inbox" keeps mail for the dashboard and sends none. For real mail, name a provider, set its key and a sender,
# and run "postern doctor". There are ${PROVIDER_NAMES.join(', ')}.
EMAIL_PROVIDER=inbox
# RESEND_API_KEY=
# FROM_EMAIL="My app <hello@mail.example.com>"

# While the provider refuses its key or a sender, mail waits for the fix and does not fail.
HOLD_ON_ACCOUNT_FAULT=true

# Safeguards. One address gets at most this many mails of one template in an hour.
RECIPIENT_LIMIT_PER_HOUR=100
# For staging: nobody else gets mail.
# ALLOWED_RECIPIENTS=@example.com,qa@acme.test
# A listed caller sends only from these.
# ALLOWED_SENDERS=app:@mail.example.com
# Where alerts go, such as a Slack webhook.
# ALERT_URL=
`

const jsonText = (value: object) => `${JSON.stringify(value, null, 2)}\n`

const STARTER_FILES = {
  'subject.txt': 'Hello, {{ name }}\n',
  'body.html': `{% extends "layout.html" %}
{% from "macros.html" import button %}
{% block preheader %}Your first mail from {{ brand.name }}.{% endblock %}
{% block content %}
  <h1>Hello, {{ name }}</h1>
  <p>This mail comes from ${STARTER}/body.html. Change it, and the preview follows.</p>
  {% if url %}{{ button(url, "Open " + brand.name) }}{% endif %}
{% endblock %}
`,
  'schema.json': jsonText({
    type: 'object',
    required: ['name'],
    properties: { name: { type: 'string', minLength: 1 }, url: { type: 'string', format: 'link' } },
  }),
  'samples.json': jsonText({ default: { name: 'Jane', url: 'https://example.com/' } }),
}

function writerIn(folder: string) {
  const written: string[] = []
  const kept: string[] = []

  function write(name: string, text: string, options?: { mode?: number; flag?: 'w' }) {
    const path = resolve(folder, name)
    mkdirSync(dirname(path), { recursive: true })
    try {
      writeFileSync(path, text, { flag: 'wx', ...options })
      written.push(name)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
      kept.push(name)
    }
  }
  return { written, kept, write }
}

/**
 * Plans to add a built-in mail's strings to the user's locale files. A string that the user has already, under the
 * mail's name or as a common one, is left out. It returns each file's new text, and writes nothing.
 */
function mergedStrings(builtIn: FileTexts, template: string, templatesDir: string): [path: string, text: string][] {
  return Object.entries(builtIn).flatMap(([name, text]): [string, string][] => {
    const strings = name.startsWith('locales/') && JSON.parse(text)[template]
    if (!strings) return []
    const path = join(templatesDir, name)
    const present = existsSync(path) ? cleanText(decodeFile(readFileSync(path))) : undefined
    const own = readJson(path, present).value as Record<string, object | undefined>
    const missing = Object.entries(strings).filter(([key]) => !(key in { ...own.common, ...own[template] }))
    if (!missing.length) return []
    const merged = { ...own, [template]: { ...own[template], ...Object.fromEntries(missing) } }
    return [[name, `${JSON.stringify(merged, null, /^[ \t]+(?=")/m.exec(present ?? '')?.[0] ?? 2)}\n`]]
  })
}

/** Copies a built-in mail, with its strings in each language, into the project's templates. */
function copyOut(folder: string, template: string, json?: boolean): void {
  const { builtIn } = readTemplateFiles()
  const names = Object.keys(builtIn).flatMap((path) => /^(.+)\/body\.html$/.exec(path)?.[1] ?? [])
  if (!names.includes(template)) {
    const hint = didYouMean(template, names) || ` There are: ${names.join(', ')}.`
    throw usageError(`There is no built-in mail "${template}".${hint}`)
  }
  const settings = join(folder, '.env')
  const configured =
    process.env.TEMPLATES_DIR || (existsSync(settings) && parse(decodeFile(readFileSync(settings))).TEMPLATES_DIR)
  const templatesDir = configured || TEMPLATES
  const target = join(templatesDir, template)
  if (BODY_ENDINGS.some((ending) => existsSync(resolve(folder, target + ending)))) {
    const line = `kept   ${resolve(folder, target)}; you have a template of this name already`
    return void print(json, { ok: true, written: [], kept: [target] }, [line])
  }

  // A locale file that cannot be read stops the command here, before anything is written.
  const locales = mergedStrings(builtIn, template, resolve(folder, templatesDir))
  // The copy is about to be edited and may gain a code, so it does not inherit `"secret": false`.
  const optionsFile = `${template}/template.json`
  const { secret, ...others } = JSON.parse(builtIn[optionsFile] ?? '{}')
  const options = secret ? { ...others, secret } : others
  const { written, kept, write } = writerIn(folder)
  for (const [path, text] of Object.entries(builtIn)) {
    // `body.txt` is not copied, so that the text part is derived from the HTML and follows edits to it.
    if (!path.startsWith(`${template}/`) || path.endsWith('/body.txt')) continue
    write(join(templatesDir, path), path === optionsFile ? jsonText(options) : text)
  }
  for (const [path, text] of locales) write(join(templatesDir, path), text, { flag: 'w' })
  print(json, { ok: true, written, kept }, [
    ...written.map((name) => `wrote  ${resolve(folder, name)}`),
    `\nIts sentences are under "${template}" in each file of locales/. To change one that all mails share, add its key there.`,
    ...(secret === false ? [NOW_SECRET] : []),
    ...(configured ? [] : [`Set TEMPLATES_DIR=./${TEMPLATES} to use it.`]),
  ])
}

/** Writes what a new project needs, and leaves alone whatever is there. */
function start(folder: string, options: { json?: boolean }): void {
  const { written, kept, write } = writerIn(folder)

  // A file added to someone's own template of this name could break it.
  if (existsSync(join(folder, STARTER))) kept.push(STARTER)
  else for (const [name, text] of Object.entries(STARTER_FILES)) write(`${STARTER}/${name}`, text)
  write('.env', settings(), { mode: 0o600 })
  write('.gitignore', '.env\ndata/\n')

  const notes: Record<string, string> = {
    '.env': `; for the starter template it needs TEMPLATES_DIR=./${TEMPLATES}`,
    '.gitignore': '; make sure that it lists .env and data/',
  }
  print(options.json, { ok: true, written, kept }, [
    ...written.map((name) => `wrote  ${join(folder, name)}`),
    ...kept.map((name) => `kept   ${join(folder, name)}${notes[name] ?? ''}`),
    `\nStart it${folder === '.' ? '' : ` in ${folder}`} with "npx postern dev". Then:`,
    `  npx postern send --to jane@example.com --template hello --data '{"name": "Jane"}'`,
  ])
}

export const init = (folder: string, options: { json?: boolean; template?: string }): void =>
  options.template === undefined ? start(folder, options) : copyOut(folder, options.template, options.json)
