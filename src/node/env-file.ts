import { readFileSync } from 'node:fs'
import { parse } from 'dotenv'
import { decodeText } from '../base/text.ts'
import { SettingsError } from '../settings/reader.ts'
import { withSecretFiles } from './secret-files.ts'

/** Reads the settings in `path`, which need not exist. The process's environment overrides them. No `_FILE` is read yet. */
export function readEnvFile(path = '.env'): Record<string, string | undefined> {
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    // Python projects often have a folder of this name.
    if (code === 'ENOENT' || code === 'EISDIR') return { ...process.env }
    throw new SettingsError([`${path} cannot be read (${code}). Check its owner and mode.`])
  }
  const text = decodeText(bytes)
  if (text === undefined) throw new SettingsError([`${path} is not UTF-8. Save it as UTF-8.`])
  // Unquoted, a colour would be read as a comment.
  return { ...parse(text.replace(/^(\s*APP_COLOR\s*=\s*)#(?=\w)/m, '$1')), ...process.env }
}

/** The same, with each `<NAME>_FILE` replaced by `<NAME>` and what that file holds. */
export const loadEnvironment = (path = '.env') => withSecretFiles(readEnvFile(path))
