import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { print } from './output.ts'

const TEMPLATES = 'emails'
const STARTER = `${TEMPLATES}/hello`

const settings = () => `# Postern's settings. This file holds secrets: keep it out of version control.

# name:key for each program that sends mail, with commas between.
API_KEYS=app:${randomBytes(24).toString('hex')}
# Opens the dashboard, suppressions and metrics.
ADMIN_KEY=${randomBytes(24).toString('hex')}
# Encrypts stored mail, which cannot be read without it. Keep a copy.
ENCRYPTION_KEY=${randomBytes(32).toString('base64')}

APP_NAME="My app"
TEMPLATES_DIR=./${TEMPLATES}

# "inbox" keeps mail for the dashboard and sends none. For real mail, name resend, sendgrid, sequenzy or smtp,
# set its key and a sender, and run "postern doctor".
EMAIL_PROVIDER=inbox
# RESEND_API_KEY=
# FROM_EMAIL="My app <hello@mail.example.com>"

# While the provider refuses its key or a sender, mail waits for the mend and does not fail.
HOLD_ON_ACCOUNT_FAULT=true

# Brakes. One address gets at most this many mails of one template in an hour.
RECIPIENT_LIMIT_PER_HOUR=100
# For staging: nobody else gets mail.
# ALLOWED_RECIPIENTS=@example.com,qa@acme.test
# A listed caller sends only from these.
# ALLOWED_SENDERS=app:@mail.example.com
# Where to tell of trouble, such as a Slack webhook.
# ALERT_URL=
`

const json = (value: object) => `${JSON.stringify(value, null, 2)}\n`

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
  'schema.json': json({
    type: 'object',
    required: ['name'],
    properties: { name: { type: 'string', minLength: 1 }, url: { type: 'string', format: 'link' } },
  }),
  'samples.json': json({ default: { name: 'Jane', url: 'https://example.com/' } }),
}

/** Writes what a new project needs, and leaves alone whatever is there. */
export function init(folder: string, options: { json?: boolean }): void {
  const written: string[] = []
  const kept: string[] = []

  function write(name: string, text: string, mode?: number) {
    const path = join(folder, name)
    mkdirSync(dirname(path), { recursive: true })
    try {
      writeFileSync(path, text, { flag: 'wx', mode })
      written.push(name)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
      kept.push(name)
    }
  }

  // A file added to someone's own template of this name could break it.
  if (existsSync(join(folder, STARTER))) kept.push(STARTER)
  else for (const [name, text] of Object.entries(STARTER_FILES)) write(`${STARTER}/${name}`, text)
  write('.env', settings(), 0o600)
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
