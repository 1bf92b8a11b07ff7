import type { Diagnostic, NamedBrand, TemplateInfo } from './contract.ts'

/** File contents by path. Paths are relative to the templates folder and use `/`. */
export type FileTexts = Record<string, string>

export type Filters = Record<string, (...args: never[]) => unknown>

/** A line of an author's file, counted from 1. */
export interface Line {
  file: string
  line: number
}

/** An error in a file, as plain JSON. `template` or `brand` names what the error breaks, if it breaks one of those. */
export interface FileError extends Line {
  cause: string
  template?: string
  brand?: string
}

/** A mistake that does not keep the files from compiling. Only the checks report it. */
export type FileDiagnostic = FileError & Pick<Diagnostic, 'level' | 'rule'>

/** A Nunjucks source that was put together from `files`. */
export interface Expansion {
  source: string
  /** For each line of `source`, the place where its tags were written. */
  lines: Line[]
  files: string[]
}

/** The code for MJML, which is loaded only for a folder that has some. See `mjml/mjml.ts`. */
export interface MjmlSupport {
  /** Puts the files of a file's `<mj-include>` tags in place. Returns `undefined` if it has none. */
  expand(path: string): Expansion | undefined
  /** Takes the arguments of `Run`'s constructor, and returns a `Run` that passes the HTML through MJML. */
  createRun(setup: object, data: object): object
  /** Checks a template whose samples have just been rendered. */
  validate(template: CompiledTemplate): FileDiagnostic[]
  /**
   * Runs MJML ahead of Nunjucks, for a runtime where it cannot run during a send. Throws a `TemplateError` if that gives
   * no mail, and calls `onFlaw` for each place where it gives a mail that looks different.
   */
  precompile(template: CompiledTemplate, onFlaw: (flaw: FileError) => void): Expansion
}

/** The files that templates are compiled from. A file in `own` takes the place of the same path in `builtIn`. */
export interface TemplateFiles {
  builtIn: FileTexts
  own: FileTexts
  /** For each image's path, a function that reads it as base64, so that unused images are never read. */
  images?: Record<string, () => string>
  /** The paths of the files that are of no kind that Postern reads. */
  ignored?: string[]
  mjml?: MjmlSupport
  /** What `precompile` made of each MJML template, by the path of its body. */
  precompiledMjml?: Record<string, Expansion>
  /** The error of each MJML template that `precompile` could not build, by the path of its body. */
  mjmlErrors?: Record<string, FileError>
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
  /** A value that names an existing file, if the field is a part of a file's name. */
  example?: string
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
  diagnostics: FileDiagnostic[]
  /** Whether the HTML is an MJML document once Nunjucks has run. */
  isMjml: boolean
  /** The file for the author's samples, if it is missing and the samples are made up. */
  missingSamples?: string
  /** The paths of all files that the template uses. */
  files: string[]
  /** The length of those files together. */
  chars: number
  /** The path of each image that the template may show, by the address in its HTML. */
  images: Record<string, string>
}

/** The unsubscribe page's words and the topics' labels, each by locale and then by key. */
export type PageStrings = Record<'words' | 'topics', Record<string, Record<string, string>>>

/** What makes a named brand's mail differ from the default brand's. */
export interface CompiledBrand {
  info: NamedBrand
  /** The path of the program that stands in for `custom.css`. It is empty if the brand has no such file. */
  customCss: string
  /** The paths of the brand's `custom.css` and of the files that it includes, and their length together. */
  cssFiles: string[]
  chars: number
  globals: Record<string, unknown>
  /** The strings that differ from a template's own, by the template's name. */
  strings: Record<string, CompiledTemplate['strings']>
  pageStrings: PageStrings
  /** The path of its logo file and of each image in its CSS, by the address in the HTML. */
  images: Record<string, string>
  /** The paths of the brand's text files. */
  files: string[]
}

/** Every template, ready to render. Apart from `programs`, `filters` and `mjml` it is plain JSON. */
export interface TemplateBundle {
  templates: CompiledTemplate[]
  brands: CompiledBrand[]
  pageStrings: PageStrings
  /** The page's words for a brand that is gone, which must not get the default brand's. */
  builtInPageWords: PageStrings['words']
  /** Each file as a precompiled Nunjucks template, by path. */
  programs: Record<string, object>
  filters: Filters
  mjml?: MjmlSupport
  sites: Site[]
  globals: Record<string, unknown>
  /** The content of each image in base64, by path. */
  images: Record<string, string>
  /** The errors that do not stop the service from starting. */
  errors: FileError[]
  /** The diagnostics that belong to no one template. */
  diagnostics: FileDiagnostic[]
}

/** Added to a path, this suffix names the program that only defines that file's macros and variables. */
export const DEFINITIONS = '#definitions'
