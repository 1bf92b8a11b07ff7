// Changes keys, secrets and templates while the service runs.
import { readFile } from 'node:fs/promises'
import type { App } from '../app.ts'
import { messageOf } from '../base/text.ts'
import { identify, isReloadable } from '../settings/account-names.ts'
import { type Environment, SettingsError } from '../settings/reader.ts'
import type { Settings } from '../settings/settings.ts'
import { secretFilePaths, withSecretFiles } from './secret-files.ts'
import { loadTemplates } from './templates/load-templates.ts'

/** Secret files are read this often. A watcher would miss the symlink that Kubernetes swaps above them. */
const POLL_MS = 2000

type LoadedTemplates = Awaited<ReturnType<typeof loadTemplates>>

export interface ReloadOptions {
  app: App
  /** The environment at the start, before its `_FILE`s were read, and the same with them read. */
  given: Environment
  env: Environment
  /** Reads the environment again, as `given` was read. */
  readEnv(): Environment
  templates: LoadedTemplates
  /** Reads the settings, and opens the providers that only Node has. */
  configure(env: Environment): Promise<{ settings: Settings; providers: App['services']['providers'] }>
}

const changedNames = (before: Environment, after: Environment) =>
  Object.keys({ ...before, ...after })
    .filter((name) => identify(name) && (before[name] || '') !== (after[name] || ''))
    .sort()

/** Names the settings or the file that an error is about. An alert leaves the service, so it quotes no value. */
function causeOf(error: unknown): string {
  const text = messageOf(error)
  const settings = text.match(/\b[A-Z][A-Z\d_]+\b/g)?.filter((name) => identify(name.replace(/_FILE$/, ''))) ?? []
  const files = text.match(/[\w./-]+\.(?:html|njk|nunjucks|mjml|txt|json|css|js)\b(?::\d+)?/g) ?? []
  return (
    [...new Set(error instanceof SettingsError ? settings : files)].slice(0, 5).join(', ') || 'a setting or a template'
  )
}

/** What the files hold now, as one text to compare. */
const contentsOf = async (paths: string[]) =>
  JSON.stringify(await Promise.all(paths.map((path) => readFile(path, 'latin1').catch(() => null))))

export function createReloader(options: ReloadOptions) {
  const { app, readEnv, configure } = options
  const { logger, monitor } = app.services
  let { given, env, templates } = options
  let queue = Promise.resolve(true)
  let seenFiles: string | undefined
  /** Why the latest full reload was refused. Reading the secret files alone does not put that right. */
  let refusedCause: string | undefined
  let closed = false

  async function loadNewTemplates(settings: Settings): Promise<LoadedTemplates> {
    const loaded = await loadTemplates(settings, logger)
    // A start leaves a broken single file out. A reload must not so lose a template that works now.
    const [error] = loaded.errors.filter((each) => !templates.errors.includes(each))
    if (error === undefined) return loaded
    loaded.close()
    throw new Error(error)
  }

  /** Everything is read and checked before anything is replaced, so an error leaves the service as it was. */
  async function apply(nextGiven: Environment, withTemplates: boolean) {
    const read = withSecretFiles(nextGiven)
    const differing = changedNames(env, read)
    const changed = differing.filter(isReloadable)
    const needsRestart = differing.filter((name) => !isReloadable(name))
    if (!differing.length && !withTemplates) return
    // A mistake in a setting that needs a restart is told now, and not at that restart.
    if (needsRestart.length) await configure(read)
    const nextEnv = { ...env, ...Object.fromEntries(changed.map((name) => [name, read[name]])) }
    const next = await configure(nextEnv)
    if (next.settings.access.keyless !== app.services.settings.access.keyless) {
      throw new SettingsError([
        'A reload cannot add the first key of API_KEYS and ADMIN_KEY, or remove the last. Restart Postern for that.',
      ])
    }
    const nextTemplates = withTemplates ? await loadNewTemplates(next.settings) : templates
    try {
      app.services.reconfigure({ ...next, templates: nextTemplates.templates })
    } catch (error) {
      if (nextTemplates !== templates) nextTemplates.close()
      throw error
    }
    if (nextTemplates !== templates) templates.close()
    ;[given, env, templates] = [nextGiven, nextEnv, nextTemplates]
    logger.info({ changed, templates: withTemplates }, 'reloaded')
    if (needsRestart.length) logger.warn({ needsRestart }, 'these settings have changed, and take effect at a restart')
  }

  /** Runs one reload after any that is under way, and resolves to whether it worked. */
  function run(scope: 'everything' | 'secret files'): Promise<boolean> {
    const isFull = scope === 'everything'
    queue = queue.then(async () => {
      if (closed) return false
      try {
        await apply(isFull ? readEnv() : given, isFull)
        if (isFull) refusedCause = undefined
        monitor.onReload(refusedCause)
        return true
      } catch (error) {
        logger.error({ reason: messageOf(error) }, 'reload refused; the old settings and templates stay in use')
        if (isFull) refusedCause = causeOf(error)
        monitor.onReload(causeOf(error))
        return false
      }
    })
    return queue
  }

  async function pollSecretFiles() {
    const paths = secretFilePaths(given)
    if (!paths.length) return
    const [before, now] = [seenFiles, await contentsOf(paths)]
    seenFiles = now
    // Only the files count here: an edit to `.env` or to the templates waits until someone asks for it.
    if (before !== now) await run('secret files')
  }

  const timer = setInterval(pollSecretFiles, POLL_MS).unref()

  return {
    reload: () => run('everything'),
    async close() {
      closed = true
      clearInterval(timer)
      await queue
      templates.close()
    },
  }
}
