// Wrangler's build step. It writes the module that the Worker imports as `postern:build`.
import { mkdirSync, writeFileSync } from 'node:fs'
import { unstable_getVarsForDev, unstable_readConfig } from 'wrangler'
import { Reader } from '../src/settings/reader.ts'
import { TemplateError } from '../src/templates/template-error.ts'
import { workerModule } from './worker-module.ts'

const forDev = process.env.WRANGLER_COMMAND === 'dev'

/** The value in `wrangler.toml` or, under `wrangler dev`, in `.dev.vars`. Wrangler puts `.env` in the environment. */
function configuredTemplatesDir(): unknown {
  const { configPath, vars } = unstable_readConfig({}, { hideWarnings: true })
  if (!forDev) return vars.TEMPLATES_DIR
  return unstable_getVarsForDev(configPath, undefined, vars, undefined, true).TEMPLATES_DIR?.value
}

const read = new Reader({ TEMPLATES_DIR: process.env.TEMPLATES_DIR || configuredTemplatesDir() })
const templatesDir = read.text('TEMPLATES_DIR')

try {
  const source = await workerModule({ forDev, templatesDir })
  mkdirSync('.wrangler', { recursive: true })
  writeFileSync('.wrangler/postern-build.js', source)
} catch (error) {
  if (!(error instanceof TemplateError)) throw error
  console.error(error.message)
  process.exitCode = 1
}
