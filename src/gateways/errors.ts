// Postern's errors in the forms that Resend's and SendGrid's SDKs can read.
import type { Problem } from '../http/problem.ts'

/** Replacements that turn the path of one of our fields into the other API's path. */
type Renames = [RegExp, string][]

const RESEND_PATHS: Renames = [
  [/(?<=^|\d\.)replyTo/, 'reply_to'],
  [/(?<=^|\d\.)sendAt/, 'scheduled_at'],
  [/(?<=^|\d\.)topic$/, 'topic_id'],
  [/(?<=^|\d\.)brand$/, 'headers.X-Postern-Brand'],
  [/(?<=^|\d\.)data\b/, 'template.variables'],
  [/\.contentType$/, '.content_type'],
  [/\.contentId$/, '.content_id'],
]

const SENDGRID_PATHS: Renames = [
  [/^(personalizations\.\d+\.)(?=from|replyTo|attachments|html|text|template|topic)/, ''],
  [/\breplyTo/, 'reply_to'],
  [/\bsendAt/, 'send_at'],
  [/^(personalizations\.\d+\.)data\b/, '$1dynamic_template_data'],
  [/^topic$/, 'asm.group_id'],
  [/(?<=^|\d\.)brand$/, 'headers.X-Postern-Brand'],
  [/^template$/, 'template_id'],
  [/^(html|text)$/, 'content'],
  [/\.contentType$/, '.type'],
  [/\.contentId$/, '.content_id'],
]

function describe(problem: Problem, renames: Renames) {
  const { detail, errors = [{ path: '', message: detail }] } = problem.body()
  return errors.map(({ path, message }) => {
    const field = renames.reduce((name, rename) => name.replace(...rename), path) || null
    return { message: field ? `${field}: ${message}` : message, field, help: null }
  })
}

/** Returns only names that every Resend SDK knows, because PHP's treats an error with any other name as a success. */
function resendErrorName({ status, code, message }: Problem, paths: string): string {
  if (status === 401) return message.startsWith('Send a key') ? 'missing_api_key' : 'invalid_api_key'
  if (status === 404) return 'not_found'
  if (status === 405) return 'method_not_allowed'
  if (status === 429) return 'rate_limit_exceeded'
  if (status >= 500) return 'application_error'
  if (code === 'idempotency_conflict') return 'invalid_idempotent_request'
  if (paths === 'Idempotency-Key') return 'invalid_idempotency_key'
  if (paths.includes('attachments')) return 'invalid_attachment'
  return /: is required/.test(message) ? 'missing_required_field' : 'validation_error'
}

export function resendError(problem: Problem) {
  const errors = describe(problem, RESEND_PATHS)
  const name = resendErrorName(problem, errors.map(({ field }) => field).join())
  return { statusCode: problem.status, name, message: errors.map(({ message }) => message).join('; ') }
}

export const sendgridError = (problem: Problem) => ({ errors: describe(problem, SENDGRID_PATHS) })
