export const EXIT = { failed: 1, usage: 2, unavailable: 3 } as const

/** An error that the user can fix. It is shown without a stack. */
export class CommandError extends Error {
  readonly exitCode: number

  constructor(message: string, exitCode: number = EXIT.failed) {
    super(message)
    this.exitCode = exitCode
  }
}

export const usageError = (message: string) => new CommandError(message, EXIT.usage)

/** Replaces control characters, so that text from a file, a DNS record or a provider cannot control the terminal. */
export const printable = (text: string) => text.replace(/[^\P{Cc}\n\t]/gu, '\uFFFD')

export const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`

/** Prints a command's result: `result` for `--json`, and `lines` for people. */
export function print(json: boolean | undefined, result: object, lines: string[]): void {
  console.log(json ? JSON.stringify(result, null, 2) : printable(lines.join('\n')))
}

/** Sets the exit code from the results of some checks, and returns the line that sums them up. */
export function verdict(results: { level: string }[], strict?: boolean): { ok: boolean; summary: string } {
  const errors = results.filter(({ level }) => level === 'error').length
  const warnings = results.filter(({ level }) => level === 'warning').length
  const ok = !errors && !(strict && warnings)
  if (!ok) process.exitCode = EXIT.failed
  return { ok, summary: `${counted(errors, 'error')}, ${counted(warnings, 'warning')}.` }
}

const FILE_ERRORS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  ENOTDIR: 'part of the path is not a folder',
  EEXIST: 'a file is in the way',
  EACCES: 'permission is denied',
}

/** Shows an error that the user can fix, and sets the exit code. Any other is a bug, and is thrown on. */
export function reportError(error: unknown, json: boolean): void {
  if (!(error instanceof Error)) throw error
  const { code = '', path, syscall } = error as NodeJS.ErrnoException
  const expected =
    error instanceof CommandError || ['SettingsError', 'TemplateError', 'InvalidInput'].includes(error.name)
  if (!expected && !syscall) throw error
  const message = path && FILE_ERRORS[code] ? `${path}: ${FILE_ERRORS[code]}.` : error.message
  if (json) console.log(JSON.stringify({ ok: false, error: message }, null, 2))
  else console.error(printable(message))
  process.exitCode = error instanceof CommandError ? error.exitCode : EXIT.failed
}
