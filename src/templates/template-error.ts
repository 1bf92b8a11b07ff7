/** An error in a template's files, which their author must fix. */
export class TemplateError extends Error {
  /** The path, relative to the templates folder, such as `welcome/body.html`. */
  readonly file: string
  /** The line, counted from 1. */
  readonly line: number
  /** The message without the file and line. */
  override readonly cause: string

  constructor(file: string, line: number, cause: string) {
    super(describeError({ file, line, cause }))
    this.name = 'TemplateError'
    this.file = file
    this.line = line
    this.cause = cause
  }
}

export const describeError = ({ file, line, cause }: Pick<TemplateError, 'file' | 'line' | 'cause'>): string =>
  `${file}:${line}: ${cause}`

/** Returns the line, counted from 1, that holds the character at `offset`. */
export const lineAt = (text: string, offset: number): number => text.slice(0, Math.max(0, offset)).split('\n').length
