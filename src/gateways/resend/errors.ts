import type { Problem } from '../../http/problem.ts'

const FIELDS: [RegExp, string][] = [
  [/(?<=^|\d\.)replyTo/, 'reply_to'],
  [/(?<=^|\d\.)sendAt/, 'scheduled_at'],
  [/(?<=^|\d\.)data\b/, 'template.variables'],
  [/\.contentType$/, '.content_type'],
  [/\.contentId$/, '.content_id'],
]

/** Only names that every SDK knows: PHP's takes an error with any other for a success. */
function nameOf({ status, code, message }: Problem, paths: string): string {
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
  const { status, errors = [], detail } = problem.body()
  const described = errors.map(({ path, message }) => {
    const field = FIELDS.reduce((name, alias) => name.replace(...alias), path)
    return field ? `${field}: ${message}` : message
  })
  const name = nameOf(problem, errors.map(({ path }) => path).join())
  return { status, body: { statusCode: status, name, message: described.join('; ') || detail } }
}
