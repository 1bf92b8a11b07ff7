import { InvalidInput } from '../../src/message/request/invalid-input.ts'
import { readTemplateFiles } from '../../src/node/templates/template-files.ts'
import { compileTemplates } from '../../src/templates/compiling/compile.ts'
import { createTemplates } from '../../src/templates/rendering/render.ts'

export const brand = { name: 'Acme', url: 'https://acme.example', color: '#2f5bea' }
export const { builtIn } = readTemplateFiles()

/** The built-in files, less the mails other than `welcome`: compiling them all for each test would be slow. */
const fewer = Object.fromEntries(
  Object.entries(builtIn).flatMap(([path, text]) => {
    if (!path.startsWith('locales/')) return /^(welcome\/|[^/]+$)/.test(path) ? [[path, text]] : []
    const { common, welcome } = JSON.parse(text)
    return [[path, JSON.stringify({ common, welcome })]]
  }),
)

export function build(own = {}, base = fewer) {
  const files = { builtIn: base, own }
  const bundle = compileTemplates(files)
  return { files, bundle, templates: createTemplates({ bundle, brand }) }
}

export const mailFiles = (html, more = {}) => ({ 'mail/subject.txt': 'Subject', 'mail/body.html': html, ...more })

/** A function that renders the template `mail`, whose body is `html`. */
export function mail(html, more = {}) {
  const { templates } = build(mailFiles(html, more))
  return (data = {}, locale = undefined) => templates.render('mail', data, locale)
}

/** The errors that `render` is refused with, as `path: message`. */
export function refusal(render) {
  try {
    render()
  } catch (error) {
    if (error instanceof InvalidInput) return error.errors.map(({ path, message }) => `${path}: ${message}`).join('\n')
    throw error
  }
  return 'accepted'
}
