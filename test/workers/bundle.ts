// Bundles a Worker with esbuild and wrangler's options. Wrangler itself needs Node 22, and takes seconds to start.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { build } from 'esbuild'
import { workerModule } from '../../scripts/worker-module.ts'

/** Where a project folder holds its bundle. */
export const BUNDLE = 'upload/main.js'

/** A scratch folder that holds `files`, by their paths. */
export function projectWith(files: Record<string, string> = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-worker-'))
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true })
    writeFileSync(join(dir, path), text)
  }
  return { dir, remove: () => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }) }
}

/** Bundles the Worker whose entry point is `main` into the project folder. */
export function bundle(dir: string, main: string, options = {}) {
  return build({
    entryPoints: [main],
    outfile: join(dir, BUNDLE),
    bundle: true,
    format: 'esm',
    target: 'es2024',
    keepNames: true,
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:*'],
    logLevel: 'error',
    ...options,
  })
}

/** Bundles Postern into the project folder as `wrangler deploy` does, or with `forDev` as `wrangler dev` does. */
export async function bundlePostern(dir: string, { forDev = false, templatesDir = undefined } = {}) {
  const generated = join(dir, 'postern-build.js')
  writeFileSync(generated, await workerModule({ forDev, templatesDir: templatesDir && resolve(dir, templatesDir) }))
  await bundle(dir, 'src/workers/main.ts', {
    alias: { 'postern:build': generated },
    define: { 'process.env.NODE_ENV': JSON.stringify(forDev ? 'development' : 'production') },
  })
}

/** A project folder with the deployable bundle. Under Vitest it is a copy of the one that the global set-up built. */
export async function builtCheckout() {
  const shared = process.env.POSTERN_TEST_WORKER
  if (shared) return projectWith({ [BUNDLE]: readFileSync(join(shared, BUNDLE), 'utf8') })
  const project = projectWith()
  await bundlePostern(project.dir)
  return project
}
