import type { TemplateInfo } from './contract.ts'

/** File contents by path. Paths are relative to the templates folder and use `/`. */
export type FileTexts = Record<string, string>

export type Filters = Record<string, (...args: never[]) => unknown>

/** A line of an author's file, counted from 1. */
export interface Line {
  file: string
  line: number
}

/** A fault in the files. `template` is the one that it keeps from working, if any. */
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

/** What templates are compiled from. A file in `own` takes the place of the same path in `builtIn`. */
export interface TemplateFiles {
  builtIn: FileTexts
  own: FileTexts
  /** By path. Each gives its content in base64, so that only those in use are read. */
  images?: Record<string, () => string>
  /** The paths of the files that are of no kind that Postern reads. */
  ignored?: string[]
  mjml?: Record<string, Expansion | FileError>
  /** Those of `filters.js`, and those that are loaded only for a folder that uses them. */
  filters?: Filters
  /** Why `filters.js` could not be loaded. */
  faults?: FileError[]
}

/** An expression at which rendering can fail. */
export interface Site extends Line {
  /** As its author would name it. */
  label: string
  /** Whether it is written out, so that no data can mend it. */
  isLiteral?: boolean
}

/** The field of the data that a site's value is, when it is reached through the macro calls `via`. */
export interface Origin {
  /** `*` stands for each item of a loop, and `?` for a computed key. */
  path: string
  via: number[]
}

/** A field that a template reads, with the first place that does. */
export interface Variable extends Line {
  isPrinted?: boolean
  /** Whether every mail needs it. */
  isRequired?: boolean
}

/** A string, or one for each plural category. */
export type Phrase = string | Record<string, string>

export interface CompiledTemplate {
  info: TemplateInfo
  /** The file of each part. Without `text`, that part is derived from the HTML. */
  html: string
  text?: string
  /** Where to look for the subject, in order: `block`, `title` or a file. With none, the send gives it. */
  subject: string[]
  /** By locale, then key. Each locale is complete: its gaps are filled from the default. */
  strings: Record<string, Record<string, Phrase>>
  /** Whether the wording follows the locale. If not, only money and dates do. */
  translated: boolean
  /** Whether its `template.json` names its default locale. */
  namesLocale: boolean
  /** By path. */
  variables: Record<string, Variable>
  /** By site. */
  origins: Record<number, Origin[]>
  /** What is valid, and does not do what its author will have meant. */
  advice: FileError[]
  /** The files it is made of. */
  files: string[]
  /** The path of each image that it may show, by the address that it gives. */
  images: Record<string, string>
}

/** Every template, ready to render. Apart from `programs` and `filters` it is plain JSON. */
export interface TemplateBundle {
  templates: CompiledTemplate[]
  /** What Nunjucks made of each file, by path. */
  programs: Record<string, object>
  filters: Filters
  sites: Site[]
  globals: Record<string, unknown>
  /** Base64, by path. */
  images: Record<string, string>
  /** What is broken and does not stop the start. */
  faults: FileError[]
}

/** Added to a path, it names the program that only defines that file's macros and variables. */
export const DEFINITIONS = '#definitions'
