// Wrangler's build step. It writes the module that the Worker imports as `postern:build`.
import { mkdirSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { unstable_getVarsForDev, unstable_readConfig } from 'wrangler'
import { filtersFile, loadTemplateFiles, usesMarkdown } from '../src/node/templates/template-extras.ts'
import { Reader } from '../src/settings/reader.ts'
import { bundleToModule } from '../src/templates/compiling/compile.ts'
import { TemplateError } from '../src/templates/template-error.ts'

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
  const files = await loadTemplateFiles(templatesDir)
  const own = files.faults?.length ? undefined : filtersFile(templatesDir)
  const modules = [usesMarkdown(files) && resolve('src/templates/rendering/filters/markdown.ts'), own].filter(Boolean)
  const imports = modules.map((path, at) => `import * as filters${at} from ${JSON.stringify(path)}\n`).join('')
  const filters = `[${modules.map((_, at) => `filters${at}`)}].reduce((all, { default: more, ...named }) => ({ ...all, ...named, ...more }), {})`
  const templates = imports + bundleToModule(files, filters, console.error)
  mkdirSync('.wrangler', { recursive: true })
  writeFileSync(
    '.wrangler/postern-build.js',
    `${templates}\nexport const build = ${JSON.stringify({ forDev, templatesDir })}\n`,
  )
} catch (error) {
  if (!(error instanceof TemplateError)) throw error
  console.error(error.message)
  process.exitCode = 1
}
