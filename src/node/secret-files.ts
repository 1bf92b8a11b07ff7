import { readFileSync } from 'node:fs'
import { decodeText } from '../base/text.ts'
import { identify } from '../settings/account-names.ts'
import { type Environment, Reader } from '../settings/reader.ts'

/** Lists the secrets that are given as files. Other programs have variables that end in `_FILE` too; those are left out. */
function secretFiles(env: Environment) {
  const read = new Reader(env)
  const named = [...read.list('EMAIL_PROVIDER'), ...read.list('CALLER_PROVIDERS')]
  const used = named.map((entry) => entry.replace(/.*:\s*/, '').toLowerCase())
  return Object.keys(env).flatMap((variable) => {
    const name = variable.replace(/_FILE$/, '')
    const { setting, account } = (name !== variable && identify(name)) || {}
    const path = read.text(variable)
    if (!path || !setting?.secret || (!account && setting.onlyFor && !used.includes(setting.onlyFor))) return []
    // An account that no setting names may be another program's, so its errors must not stop the start.
    return { name, path, isList: setting.secret === 'list', optional: account !== undefined && !used.includes(account) }
  })
}

/** Lists the paths that the `_FILE` settings name. Pass the environment as it was before `withSecretFiles`. */
export const secretFilePaths = (env: Environment) => [...new Set(secretFiles(env).map(({ path }) => path))]

/** Returns the environment with each `<NAME>_FILE` replaced by `<NAME>` and that file's text. Throws `SettingsError`. */
export function withSecretFiles<Given extends Environment>(env: Given): Given {
  const read = new Reader(env)
  const found: Environment = {}
  for (const { name, path, isList, optional } of secretFiles(env)) {
    const setting = `${name}_FILE`
    const { length } = read.errors
    // The Docker image gives DATABASE_URL a path of its own.
    const given = name === 'DATABASE_URL' ? read.text(name)?.includes('://') : read.text(name)
    if (given) read.reject(setting, `is set, and so is ${name}. Keep one.`)
    try {
      const text = decodeText(readFileSync(path))?.trim()
      if (!text) read.reject(setting, 'names a file that is empty, or is not text. Put the secret in it, as UTF-8.')
      Object.assign(found, {
        [name]: isList ? text?.replace(/\s*\n\s*/g, ',') : text,
        [setting]: undefined,
      })
    } catch (error) {
      // The secret itself may have been given in place of its path.
      read.reject(
        setting,
        `names a file that cannot be read (${(error as NodeJS.ErrnoException).code}). Check its path and mode.`,
      )
    }
    if (optional) read.errors.length = length
  }
  read.throwIfInvalid()
  return { ...env, ...found }
}
