import { build } from 'postern:build'
import { Problem } from '../http/problem.ts'
import { readAccess } from '../settings/access.ts'
import { type Environment, Reader, SettingsError } from '../settings/reader.ts'
import { readSettings, type Settings } from '../settings/settings.ts'

/**
 * Whether this is `wrangler dev`, as fixed in the bundle. Both signs are needed: a `wrangler dev` that runs beside a
 * deploy writes the same build file, and wrangler lets the shell's NODE_ENV replace its own.
 */
const LOCAL = build.forDev && process.env.NODE_ENV !== 'production'

/** Of a Worker's six connections, a destination that hangs must leave some to the others. */
const CONCURRENCY = 4

export interface WorkerSettings extends Settings {
  /** After this many outgoing calls, an alarm hands over to the next. The free plan allows each 50. */
  callsPerAlarm: number
}

/** The settings in a Worker's vars and secrets. Throws one `SettingsError` that lists every error. */
export function readWorkerSettings(env: Environment): WorkerSettings {
  const read = new Reader(env)
  const callsPerAlarm = read.number('CALLS_PER_ALARM')
  if (!LOCAL && readAccess(new Reader(env)).keyless) {
    read.reject('API_KEYS', 'is missing, and this Worker is deployed. Set it with: npx wrangler secret put API_KEYS')
  }
  if ((read.text('TEMPLATES_DIR') ?? build.templatesDir) !== build.templatesDir) {
    read.reject(
      'TEMPLATES_DIR',
      'is not the folder that was compiled in. Set it in wrangler.toml or the shell instead.',
    )
  }

  try {
    const settings = readSettings({
      ...env,
      // A `.env` that is shared with Node may set these, which mean nothing here.
      HOST: undefined,
      PORT: undefined,
      DATABASE_URL: undefined,
      NODE_ENV: LOCAL ? env.NODE_ENV : 'production',
      PROVIDER_CONCURRENCY: read.text('PROVIDER_CONCURRENCY') ?? CONCURRENCY,
    })
    if (!read.errors.length) return { ...settings, callsPerAlarm }
  } catch (error) {
    if (!(error instanceof SettingsError)) throw error
    read.errors.push(...error.faults)
  }
  throw new SettingsError(read.errors)
}

/** A deployed Worker's answer is public, so it only names the settings; an error may quote a value. */
export function settingsProblem({ faults }: SettingsError): Problem {
  const names = [...new Set(faults.map((error) => error.split(' ')[0]))].join(', ')
  const detail = `These settings need fixing: ${names}. ${LOCAL ? faults.join(' ') : "The Worker's log says how."}`
  return new Problem(503, 'misconfigured', detail, { retryAfterMs: 60_000 })
}
