import { readFileSync } from 'node:fs'
import { decodeText } from '../base/text.ts'
import { prefixOf } from '../providers/http/account.ts'
import { HTTP_PROVIDERS } from '../providers/registry.ts'
import { SETTINGS } from '../settings/catalog.ts'
import { type Environment, Reader } from '../settings/reader.ts'

/** Other programs have variables that end in `_FILE` too, so only the secrets in the catalog are looked for. */
function secretNames(read: Reader): Set<string> {
  const used = read.list('EMAIL_PROVIDER').map((name) => name.toLowerCase())
  const prefixes = Object.keys(HTTP_PROVIDERS).map(prefixOf)
  const secrets = Object.entries(SETTINGS).filter(
    ([, { secret, onlyFor }]) => secret && (!onlyFor || used.includes(onlyFor)),
  )
  return new Set(secrets.flatMap(([name]) => prefixes.map((prefix) => name.replace('<P>', prefix))))
}

/** Returns the environment with each `<NAME>_FILE` replaced by `<NAME>` and that file's text. Throws `SettingsError`. */
export function withSecretFiles<Given extends Environment>(env: Given): Given {
  const read = new Reader(env)
  const found: Environment = {}
  for (const name of secretNames(read)) {
    const setting = `${name}_FILE`
    const path = read.text(setting)
    if (!path) continue
    // The Docker image gives DATABASE_URL a path of its own.
    const given = name === 'DATABASE_URL' ? read.text(name)?.includes('://') : read.text(name)
    if (given) read.reject(setting, `is set, and so is ${name}. Keep one.`)
    try {
      const text = decodeText(readFileSync(path))?.trim()
      if (!text) read.reject(setting, 'names a file that is empty, or is not text. Put the secret in it, as UTF-8.')
      Object.assign(found, {
        [name]: SETTINGS[name]?.secret === 'list' ? text?.replace(/\s*\n\s*/g, ',') : text,
        [setting]: undefined,
      })
    } catch (error) {
      // The secret itself may have been given in place of its path.
      read.reject(
        setting,
        `names a file that cannot be read (${(error as NodeJS.ErrnoException).code}). Check its path and mode.`,
      )
    }
  }
  read.throwIfInvalid()
  return { ...env, ...found }
}
