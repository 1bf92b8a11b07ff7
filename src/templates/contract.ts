import type { Address, Attachment, Priority } from '../message/mail.ts'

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

/** A brand from `brands/NAME.json`. The default brand comes from the settings, and has no `id`. */
export interface NamedBrand extends Brand {
  /** The `NAME` of its file, which a send gives as `brand`. */
  id: string
  from?: Address
  replyTo?: Address[]
  /** The only providers that may carry its mail, in order. */
  providers?: string[]
  /** Where its customers manage a subscription. It stands in for `STRIPE_MANAGE_URL`. */
  manageUrl?: string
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
  /** The topic, sender and reply-to of a send that gives none. */
  topic?: string
  from?: Address
  replyTo?: Address[]
  /** Only `false` says that the mail holds no code or sign-in link. When this is `undefined`, the mail is secret. */
  secret?: boolean
  /** This is set for the billing mails, whose replies go to the brand's support address. */
  repliesToSupport?: boolean
  /** This is set if the template always prints `unsubscribeUrl` and its samples lack one, so each send gives a topic. */
  needsTopic?: true
}

export interface RenderOptions {
  /** The `id` of a named brand. When it is `undefined`, the mail has the default brand. */
  brand?: string
  /** The reader's own link. The template gets it as `unsubscribeUrl`, unless the data has that field. */
  unsubscribeUrl?: string
}

/** What the unsubscribe page shows for one topic. */
export interface UnsubscribePage {
  /** Its `logoUrl` is one that a web page can show: a logo file is given as a `data:` URL. */
  brand: Brand
  locale: string
  dir: 'ltr' | 'rtl'
  /** The topic's label from the locale files, or else its name. */
  label: string
  /**
   * The page's words as plain text, with `{topic}` and `{brand}` already filled in: `title`, `question`, `stopTopic`,
   * `stopAll`, `stoppedTopic`, `stoppedAll`, `undo`, `undone` and `essentialNote`.
   */
  strings: Record<string, string>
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
  /** With a `brand`, the `locales` are that brand's. */
  get(name: string, brand?: string): TemplateInfo | undefined
  /**
   * Throws `InvalidInput`, with code `unknown_template` (path `template`), `invalid_data` (paths under `data`) or
   * `unknown_brand` (path `brand`). The caller has already bounded the size and depth of `data`, and bounds the size of
   * the result. A `subject` takes the place of the template's.
   */
  render(
    name: string,
    data: Record<string, unknown>,
    locale?: string,
    subject?: string,
    options?: RenderOptions,
  ): Rendered
  /** Returns the pieces of HTML that do not depend on the data. The array is the same until the template changes. */
  fixedText?(name: string, brand?: string): string[] | undefined
  /** Lists the named brands. The array is the same until the files change. */
  brands?(): NamedBrand[]
  /** Returns one named brand. Throws `InvalidInput` (`unknown_brand`) with a near match, or with the error in its files. */
  brand?(id: string): NamedBrand
  /** It never throws, since a link outlives its brand's file: a brand that is gone is shown by its `id` alone. */
  unsubscribePage?(topic: string, locale?: string, brand?: string): UnsubscribePage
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
  /** Returns the files of one template, and of the brand if one is named, by path. */
  sources(name: string, brand?: string): Record<string, string>
  /** Checks one template's variables and samples or, without a name, the whole folder. */
  findings(name?: string): Diagnostic[]
}

/** An `error` spoils the mail for every reader; a `warning` may for some. */
export interface Diagnostic {
  level: 'error' | 'warning'
  rule:
    | 'brand'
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
    | 'unsubscribe'
  message: string
  /** The named brand, if only its mail has the problem. */
  brand?: string
}
