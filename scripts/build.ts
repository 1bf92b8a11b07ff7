import { execSync } from 'node:child_process'
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { build } from 'esbuild'
import { precompiledName } from '../src/node/templates/built-in.ts'
import { loadTemplateFiles } from '../src/node/templates/template-extras.ts'
import { bundleToModule } from '../src/templates/compiling/compile.ts'

rmSync('dist', { recursive: true, force: true })
execSync('tsc', { stdio: 'inherit' })
chmodSync('dist/cli/main.js', 0o755)

const files = await loadTemplateFiles()
writeFileSync(`dist/node/templates/${await precompiledName(files)}`, bundleToModule(files))

const licence = readFileSync('node_modules/@opentelemetry/api/LICENSE', 'utf8')
await build({
  entryPoints: ['src/node/telemetry/opentelemetry.ts'],
  outdir: 'dist/node/telemetry',
  bundle: true,
  platform: 'node',
  format: 'esm',
  banner: {
    js: `/*! Copyright The OpenTelemetry Authors\n${licence}*/
const require = (await import('node:module')).createRequire(import.meta.url)`,
  },
})
