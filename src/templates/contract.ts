import type { Attachment, Priority } from '../message/mail.ts'

export interface Brand {
  name: string
  url?: string
  logoUrl?: string
  /** `#rrggbb`. */
  color: string
  /** The next four appear on receipts and invoices. */
  legalName?: string
  postalAddress?: string
  taxId?: string
  supportEmail?: string
  /** The defaults for a date without a time zone, and for a send without a locale. */
  timeZone?: string
  locale?: string
}

export interface TemplateInfo {
  name: string
  description?: string
  /** JSON Schema of the data. */
  schema: Record<string, unknown>
  /** Sample data by name; the first is the default. */
  samples: Record<string, Record<string, unknown>>
  /** Locales with a translation, the default first. */
  locales: string[]
  /** The priority of a send that gives none. */
  priority?: Priority
  /** The only providers that may carry the mail, in order, unless the send names its own. */
  providers?: string[]
}

export interface Rendered {
  /** The subject is empty if the template leaves it to the send. */
  subject: string
  html: string
  text: string
  /** The template's own images. */
  attachments?: Attachment[]
  /** Problems with the data that did not stop the mail. */
  warnings?: string[]
}

export interface Templates {
  list(): TemplateInfo[]
  get(name: string): TemplateInfo | undefined
  /**
   * Throws `InvalidInput`, with code `unknown_template` (path `template`) or `invalid_data` (paths under `data`).
   * The caller has already bounded the size and depth of `data`, and bounds the size of the result. A `subject` takes
   * the place of the template's.
   */
  render(name: string, data: Record<string, unknown>, locale?: string, subject?: string): Rendered
  /** Returns the pieces of HTML that do not depend on the data. The array is the same until the template changes. */
  fixedText?(name: string): string[] | undefined
  /** The workbench exists only while the template files are being watched. */
  workbench?: Workbench
}

/** The studio's view of the files behind the templates. */
export interface Workbench {
  /** The revision differs after each change to the files, and between processes. */
  revision: string
  /** The error that keeps the files on disk from being used. `source` is the text of `file`, if it is a text file. */
  fault?: { file: string; line: number; cause: string; source?: string }
  /** Lists the templates that do not compile although the service runs, such as a single file that was broken at start. */
  broken?(): { template: string; file: string; line: number; cause: string; source?: string }[]
  /** Returns the files of one template, by path. */
  sources(name: string): Record<string, string>
  /** Checks one template's variables and samples or, without a name, the whole folder. */
  findings(name?: string): Diagnostic[]
}

/** An `error` spoils the mail for every reader; a `warning` may for some. */
export interface Diagnostic {
  level: 'error' | 'warning'
  rule:
    | 'clipping'
    | 'css'
    | 'image-alt'
    | 'link'
    | 'schema'
    | 'render'
    | 'unused-file'
    | 'attachment'
    | 'subject'
    | 'compile'
    | 'encoding'
    | 'macro'
    | 'mjml'
    | 'sample'
    | 'translation'
  message: string
}
