import type { Problem } from '../../http/problem.ts'

const FIELDS: [RegExp, string][] = [
  [/^(personalizations\.\d+\.)(?=from|replyTo|attachments|html|text|template)/, ''],
  [/\breplyTo/, 'reply_to'],
  [/\bsendAt/, 'send_at'],
  [/^(personalizations\.\d+\.)data\b/, '$1dynamic_template_data'],
  [/^template$/, 'template_id'],
  [/^(html|text)$/, 'content'],
  [/\.contentType$/, '.type'],
  [/\.contentId$/, '.content_id'],
]

export function sendgridError(problem: Problem) {
  const { status, detail, errors = [{ path: '', message: detail }] } = problem.body()
  const described = errors.map(({ path, message }) => {
    const field = FIELDS.reduce((name, alias) => name.replace(...alias), path) || null
    return { message: field ? `${field}: ${message}` : message, field, help: null }
  })
  return { status: status === 422 ? 400 : status, body: { errors: described } }
}
