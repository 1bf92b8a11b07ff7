import { execSync } from 'node:child_process'
import { chmodSync, readFileSync, rmSync } from 'node:fs'
import { build } from 'esbuild'

rmSync('dist', { recursive: true, force: true })
execSync('tsc', { stdio: 'inherit' })
chmodSync('dist/cli/main.js', 0o755)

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
