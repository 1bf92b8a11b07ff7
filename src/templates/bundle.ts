import type { TemplateInfo } from './contract.ts'

/** File contents by path. Paths are relative to the templates folder and use `/`. */
export type FileTexts = Record<string, string>

export type Filters = Record<string, (...args: never[]) => unknown>

/** A line of an author's file, counted from 1. */
export interface Line {
  file: string
  line: number
}

/** An error in a file, as plain JSON. `template` names the template that the error breaks, if it breaks one. */
export interface FileError extends Line {
  cause: string
  template?: string
}

/** The Nunjucks source that MJML made of a file. */
export interface Expansion {
  source: string
  /** Where the tags on a line of `source` were written, by that line. */
  lines: Record<number, Line>
  files: string[]
}

/** The files that templates are compiled from. A file in `own` takes the place of the same path in `builtIn`. */
export interface TemplateFiles {
  builtIn: FileTexts
  own: FileTexts
  /** For each image's path, a function that reads it as base64, so that unused images are never read. */
  images?: Record<string, () => string>
  /** The paths of the files that are of no kind that Postern reads. */
  ignored?: string[]
  mjml?: Record<string, Expansion | FileError>
  /** The filters from `filters.js`, plus `markdown` if a template uses it. */
  filters?: Filters
  /** The reason why `filters.js` could not be loaded. */
  filtersError?: FileError
}

/** An expression at which rendering can fail. */
export interface Site extends Line {
  /** The expression's name in error messages, such as `user.name`. */
  label: string
  /** Whether the expression is a literal, so that no data can fix an error in it. */
  isLiteral?: boolean
}

/** The data field that a site's value comes from, when the site is reached through the macro calls in `via`. */
export interface Origin {
  /** In this path, `*` stands for each item of a loop, and `?` for a computed key. */
  path: string
  via: number[]
}

/** A field that a template reads, with the first place that does. */
export interface Variable extends Line {
  isPrinted?: boolean
  /** Whether the field is read in every branch. */
  isRequired?: boolean
}

/** A translated string, or one string for each plural category. */
export type Phrase = string | Record<string, string>

export interface CompiledTemplate {
  info: TemplateInfo
  /** The paths of the two bodies. When `text` is `undefined`, the text part is derived from the HTML. */
  html: string
  text?: string
  /** The places to look for the subject, in order: `block`, `title` or a path. If empty, the send gives the subject. */
  subject: string[]
  /** The strings by locale and then by key. A locale's gaps are already filled from the default locale. */
  strings: Record<string, Record<string, Phrase>>
  /** Whether the wording follows the locale. If not, only money and dates do. */
  translated: boolean
  /** Whether `template.json` sets the default locale. */
  namesLocale: boolean
  /** The data fields that the template reads, by their dotted path. */
  variables: Record<string, Variable>
  /** The data fields that each site may get its value from, by the site's number. */
  origins: Record<number, Origin[]>
  /** Jinja that Nunjucks accepts but reads differently. Only the checks report it. */
  misreadings: FileError[]
  /** The paths of all files that the template uses. */
  files: string[]
  /** The path of each image that the template may show, by the address in its HTML. */
  images: Record<string, string>
}

/** Every template, ready to render. Apart from `programs` and `filters` it is plain JSON. */
export interface TemplateBundle {
  templates: CompiledTemplate[]
  /** Each file as a precompiled Nunjucks template, by path. */
  programs: Record<string, object>
  filters: Filters
  sites: Site[]
  globals: Record<string, unknown>
  /** The content of each image in base64, by path. */
  images: Record<string, string>
  /** The errors that do not stop the service from starting. */
  errors: FileError[]
}

/** Added to a path, this suffix names the program that only defines that file's macros and variables. */
export const DEFINITIONS = '#definitions'
