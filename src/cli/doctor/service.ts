import { accessSync, constants, existsSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { messageOf } from '../../base/text.ts'
import { openService } from '../../node/service.ts'
import { type Environment, SettingsError } from '../../settings/reader.ts'
import type { Settings } from '../../settings/settings.ts'
import type { NamedBrand } from '../../templates/contract.ts'
import { TemplateError } from '../../templates/template-error.ts'
import { openLocalTemplates } from '../local-templates.ts'
import { counted } from '../output.ts'
import { type Result, resultsOf } from './result.ts'

const LONG_WAIT_MINUTES = 15
const { ok, warning, error } = resultsOf('store')

/** Also returns the brands, whose senders and accounts the other checks need. */
export async function checkTemplates(): Promise<{ result: Result; brands: NamedBrand[] }> {
  const { ok, warning, error } = resultsOf('templates')
  try {
    const { templates, errors } = await openLocalTemplates()
    const [first] = errors
    const result = first
      ? warning(`${first.file}:${first.line}: ${first.cause}`, 'It is not in use. Run "postern check".')
      : ok(`${templates.list().length} compile, and their samples render.`)
    return { result, brands: templates.brands?.() ?? [] }
  } catch (thrown) {
    if (!(thrown instanceof TemplateError)) throw thrown
    return { result: error(thrown.message, 'The service does not start until this is fixed.'), brands: [] }
  }
}

/** The file is not made here: its owner would be whoever ran the check, and perhaps not the service. */
function checkPlace(file: string): Result {
  let folder = dirname(resolve(file))
  while (!existsSync(folder)) folder = dirname(folder)
  try {
    accessSync(folder, constants.W_OK)
    if (statSync(folder).isDirectory()) return ok(`${file} does not exist yet; the first start makes it.`)
  } catch {
    // The error below covers this case too.
  }
  return error(`${file} cannot be made, since ${folder} is not a folder that can be written.`, 'Change DATABASE_URL.')
}

/** Opens the service as `serve` would, without delivering. */
export async function checkStore(env: Environment, settings: Settings, withTemplates: boolean): Promise<Result[]> {
  const { databaseUrl } = settings
  const inMemory = databaseUrl === ':memory:'
  const isNew = !inMemory && !databaseUrl.includes('://') && !existsSync(databaseUrl)
  const quiet = {
    LOG_LEVEL: 'silent',
    ALERT_URL: '',
    OTEL_SDK_DISABLED: 'true',
    ...(isNew && { DATABASE_URL: ':memory:' }),
  }
  // A broken template has been reported, and must not hide the state of the store.
  const templates = withTemplates ? {} : { TEMPLATES_DIR: '', STRIPE_TEMPLATES: '' }
  try {
    const { services, close } = await openService({ env: { ...env, ...quiet, ...templates }, worker: false })
    try {
      if (isNew) return [checkPlace(databaseUrl)]
      if (inMemory) return [warning('It is in memory, so a restart loses all mail.', 'Set DATABASE_URL to a file.')]
      const { store, clock } = services
      await store.ping()
      const { counts } = await store.stats()
      const minutes = Math.floor((clock.now() - ((await store.oldestWaiting(clock.now())) ?? clock.now())) / 60_000)
      const stuck = 'Make sure that "postern serve" or "postern worker" runs; the dashboard shows why mail waits.'
      return [
        ok(`It opens; ${counted(counts.queued + counts.sending, 'mail')} waiting, ${counts.failed} failed.`),
        ...(minutes < LONG_WAIT_MINUTES ? [] : [warning(`A mail has waited for ${minutes} minutes.`, stuck)]),
      ]
    } finally {
      await close()
    }
  } catch (thrown) {
    const fix = 'Check DATABASE_URL, and that this user may write there.'
    const messages = thrown instanceof SettingsError ? thrown.faults : [`DATABASE_URL: ${messageOf(thrown)}`]
    return messages.map((message) => error(message, message.startsWith('DATABASE_URL') ? fix : undefined))
  }
}
