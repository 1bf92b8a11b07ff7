import { statSync } from 'node:fs'
import { loadEnvironment } from '../../node/env-file.ts'
import { shortKeys } from '../../settings/access.ts'
import { type Environment, SettingsError } from '../../settings/reader.ts'
import { readSettings, type Settings } from '../../settings/settings.ts'
import { print, verdict } from '../output.ts'
import { checkDomains, type DomainOptions } from './domain.ts'
import { checkProviders } from './providers.ts'
import { type Result, resultsOf } from './result.ts'
import { checkStore, checkTemplates } from './service.ts'
import { createTxtLookup } from './txt-lookup.ts'

interface DoctorOptions extends DomainOptions {
  dns?: string | false
  strict?: boolean
  json?: boolean
}

const { ok, warning, error } = resultsOf('settings')

function checkSettings({ access, providers, unsubscribeSecrets, production, encryptionKeys }: Settings): Result[] {
  const results = [ok('All are valid.')]
  for (const words of shortKeys(access)) results.push(warning(words, 'Make one with: openssl rand -hex 24'))
  if (unsubscribeSecrets.some(({ length }) => length < 16))
    results.push(warning('UNSUBSCRIBE_SECRET is short enough to guess.', 'Put a new one first: openssl rand -hex 24'))
  if (providers.order.includes('inbox')) {
    results.push(warning('The inbox provider sends no mail.', 'For real mail, name another in EMAIL_PROVIDER.'))
  }
  if (production && !encryptionKeys.length) {
    results.push(
      warning('Stored mail is not encrypted.', 'Set ENCRYPTION_KEY to the output of: openssl rand -base64 32'),
    )
  }
  const file = statSync('.env', { throwIfNoEntry: false })
  if (file?.isFile() && file.mode & 0o004 && process.platform !== 'win32') {
    results.push(warning('Every user of this machine can read .env.', 'Run: chmod 600 .env'))
  }
  return results
}

async function examine({ dns, ...options }: DoctorOptions): Promise<Result[]> {
  const lookup = dns === false ? undefined : createTxtLookup(dns)
  let env: Environment
  let settings: Settings
  try {
    env = loadEnvironment()
    settings = readSettings(env)
  } catch (thrown) {
    if (!(thrown instanceof SettingsError)) throw thrown
    return [...thrown.faults.map((message) => error(message)), resultsOf('others').skipped('They need valid settings.')]
  }
  const { result: templates, brands } = await checkTemplates()
  const waited = await Promise.all([
    checkStore(env, settings, templates.level === 'ok'),
    checkProviders(settings, brands),
    checkDomains(settings, brands, lookup, options),
  ])
  return [...checkSettings(settings), templates, ...waited.flat()]
}

/** Checks all that stands between the settings and a delivered mail, without sending one. */
export async function doctor(options: DoctorOptions): Promise<void> {
  const results = await examine(options)
  const { ok, summary } = verdict(results, options.strict)
  const lines = results.flatMap(({ level, check, message, fix }) => [
    `${level.padEnd(9)}${check.padEnd(10)} ${message}`,
    ...(fix ? [`${' '.repeat(20)}→ ${fix}`] : []),
  ])
  // In `--json`, the key for a result's fix is `mend`.
  print(options.json, { ok, results: results.map(({ fix, ...result }) => ({ ...result, mend: fix })) }, [
    ...lines,
    `\n${summary}`,
  ])
}
