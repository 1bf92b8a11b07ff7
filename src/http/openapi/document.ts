import { LIMITS } from '../../base/limits.ts'
import { idempotencyKey } from '../../message/request/send-request.ts'
import { HTTP_PROVIDERS } from '../../providers/registry.ts'
import { problemBody } from '../problem.ts'
import { roleFor } from '../staff/roles.ts'
import { type JsonSchema, toJsonSchema } from './json-schema.ts'
import { mailOperations } from './mail-operations.ts'
import { type Operation, PROBLEMS, TAGS } from './operation.ts'
import { otherOperations } from './other-operations.ts'
import { NAMED } from './replies.ts'
import { unsubscribeOperations } from './unsubscribe-operations.ts'

/** The version of the HTTP API, which changes less often than the package's. */
const API_VERSION = '1.0.0'

const PATH_PARAMETERS: Record<string, string> = {
  id: 'The `id` that was given when it was accepted.',
  token: "The token in a mail's unsubscribe link.",
  email: 'A bare address, in any case.',
  provider: `${Object.keys(HTTP_PROVIDERS).join(', ')}, an account such as resend-birch, or the name of your own provider.`,
}

/** A query string is validated as text; these are the numbers that the text must spell. */
const NUMBERS: Record<string, JsonSchema> = {
  limit: { type: 'integer', minimum: 1, maximum: LIMITS.pageSize },
  wait: { type: 'number', minimum: 0, maximum: LIMITS.waitSeconds },
}

const mapValues = <In, Out>(record: Record<string, In>, convert: (value: In, key: string) => Out) =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, convert(value, key)]))

function parametersOf({ route, query, keyed }: Operation) {
  const inPath = [...route.matchAll(/{(\w+)}/g)].map(([, name = '']) => {
    return { name, in: 'path', required: true, description: PATH_PARAMETERS[name], schema: { type: 'string' } }
  })
  const { properties = {}, required = [] } = query ? toJsonSchema(query) : {}
  const inQuery = Object.entries(properties as Record<string, JsonSchema>).map(([name, { description, ...schema }]) => {
    return { name, in: 'query', required: required.includes(name), description, schema: NUMBERS[name] ?? schema }
  })
  const key = {
    name: 'Idempotency-Key',
    in: 'header',
    required: false,
    description: 'A repeat under the same key gets the first answer, and sends nothing.',
    schema: toJsonSchema(idempotencyKey),
  }
  return [...inPath, ...inQuery, ...(keyed ? [key] : [])]
}

function problemsOf({ access, query, body, keyed, problems = [] }: Operation): number[] {
  return [
    ...problems,
    ...(access === 'open' ? [] : [401, 403, 429, 503]),
    ...(query ? [422] : []),
    ...(body ? [400, 413, 415, 422] : []),
    ...(keyed ? [409] : []),
  ]
}

function responsesOf(operation: Operation) {
  const replies = mapValues(operation.replies, ([description, body]) => {
    if (typeof body === 'string') return { description, content: { [body]: { schema: { type: 'string' } } } }
    return { description, content: body && { 'application/json': { schema: toJsonSchema(body) } } }
  })
  const problems = problemsOf(operation).map((status) => [status, { $ref: `#/components/responses/${status}` }])
  return { ...replies, ...Object.fromEntries(problems) }
}

function securityOf({ access, route }: Operation) {
  if (access === 'open') return []
  const staff = [{ adminKey: [] }, { staffKey: [roleFor(route.replace(/{(\w+)}/g, ':$1'))] }]
  return access === 'caller' ? [{ callerKey: [] }, ...staff] : staff
}

function describe(operation: Operation) {
  const { id, tag, summary, description, body } = operation
  const json = body && { schema: toJsonSchema(body.schema), examples: mapValues(body.examples, (value) => ({ value })) }
  return {
    operationId: id,
    tags: [tag],
    summary,
    description,
    security: securityOf(operation),
    parameters: parametersOf(operation),
    requestBody: body && { required: !body.optional, content: { 'application/json': json } },
    responses: responsesOf(operation),
  }
}

function problemResponse(description: string, status: string) {
  const retryAfter = { description: 'Seconds to wait before trying again.', schema: { type: 'integer' } }
  return {
    description,
    headers: status === '429' || status === '503' ? { 'Retry-After': retryAfter } : undefined,
    content: { 'application/problem+json': { schema: toJsonSchema(problemBody) } },
  }
}

/** The OpenAPI 3.1 document of the API. */
export function openApiDocument(): object {
  const paths: Record<string, Record<string, ReturnType<typeof describe>>> = {}
  for (const operation of [...mailOperations(), ...unsubscribeOperations(), ...otherOperations()]) {
    const [method = '', path = ''] = operation.route.split(' ')
    paths[path] = { ...paths[path], [method.toLowerCase()]: describe(operation) }
  }
  return {
    openapi: '3.1.0',
    info: {
      title: 'Postern',
      version: API_VERSION,
      description:
        'Transactional email: an accepted mail is never lost, and its status can always be seen. Errors are RFC 9457 problem details. In a request, `null` counts as absent.',
      license: { name: 'MIT', identifier: 'MIT' },
    },
    // Relative to this document, so that it also holds behind a proxy that adds a path.
    servers: [{ url: '.' }],
    tags: Object.entries(TAGS).map(([name, description]) => ({ name, description })),
    paths,
    components: {
      schemas: mapValues(NAMED, (schema) => toJsonSchema(schema, schema)),
      responses: mapValues(PROBLEMS, problemResponse),
      securitySchemes: {
        callerKey: { type: 'http', scheme: 'bearer', description: 'A key from `API_KEYS`.' },
        adminKey: { type: 'http', scheme: 'bearer', description: '`ADMIN_KEY`.' },
        staffKey: {
          type: 'http',
          scheme: 'bearer',
          description: 'A key from `STAFF_KEYS`, with the role named or a higher one: `monitor`, `support`, `admin`.',
        },
      },
    },
  }
}
