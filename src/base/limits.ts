export const KB = 1024
export const MB = 1024 * KB

/** Every fixed limit on input. `docs/api.md` states them. */
export const LIMITS = {
  requestBytes: 25 * MB,
  webhookBytes: 2 * MB,
  dataBytes: 256 * KB,
  dataDepth: 32,
  htmlBytes: 2 * MB,
  textBytes: 2 * MB,
  /** Gmail hides the rest of a mail from about 102 KB on. */
  clipWarningBytes: 100 * KB,
  recipients: 50,
  subjectChars: 998,
  nameChars: 256,
  headers: 50,
  tags: 20,
  tagChars: 256,
  attachments: 100,
  providers: 10,
  batchMessages: 1000,
  /** What a batch's mails may come to once rendered. */
  batchRenderedBytes: 256 * MB,
  /** Values in a request's JSON, or in one entry of a batch. The largest `data` has 131,072. */
  jsonValues: 150_000,
  idempotencyKeyChars: 256,
  waitSeconds: 30,
  pageSize: 200,
} as const

export const sizeInWords = (bytes: number) => (bytes >= MB ? `${bytes / MB} MB` : `${bytes / KB} KB`)

const encoder = new TextEncoder()

/** Whether `text` takes more than `limit` bytes in UTF-8. Encodes only when the length leaves it open. */
export function exceedsBytes(text: string, limit: number): boolean {
  if (text.length > limit) return true
  return text.length * 3 > limit && encoder.encode(text).length > limit
}
