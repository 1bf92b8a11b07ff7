import type { Attachment, Priority } from '../message/mail.ts'

export interface Brand {
  name: string
  url?: string
  logoUrl?: string
  /** `#rrggbb`. */
  color: string
  /** For the documents of a business. */
  legalName?: string
  postalAddress?: string
  taxId?: string
  supportEmail?: string
  /** For a date that is given no zone, and a send that names no language. */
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
  /** Used when the send names none. */
  priority?: Priority
  /** Likewise: the only providers that it may go by, in order. */
  providers?: string[]
}

export interface Rendered {
  /** Empty for a template that leaves it to the send. */
  subject: string
  html: string
  text: string
  /** The template's own images. */
  attachments?: Attachment[]
  /** What the caller should know of its data. */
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
  /** What the template's HTML says whatever the data, in pieces; the same array until the template changes. */
  fixedText?(name: string): string[] | undefined
  /** Present where the templates are compiled from files that are being watched. */
  workbench?: Workbench
}

/** What the studio knows of the files behind the templates. */
export interface Workbench {
  /** Differs after each change to the files, and between processes. */
  revision: string
  /** Why the files on disk are not the ones in use. `source` is the text of `file`, where it has one. */
  fault?: { file: string; line: number; cause: string; source?: string }
  /** The files of one template, by path. */
  sources(name: string): Record<string, string>
  /** The checks of one template's variables and samples or, with no name, of the folder. */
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
  message: string
}
