import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'

const packageOf = (dir: string) => (existsSync(join(dir, 'package.json')) ? dir : packageOf(dirname(dir)))

/**
 * Compiles a TypeScript entry point for a thread or a process, and returns the JavaScript file's path. Node 20 cannot
 * run TypeScript, and a loader would add its own time and memory to what a test or a benchmark measures.
 */
export function compile(file: string): string {
  const source = resolve(file)
  const outfile = join(packageOf(dirname(source)), 'node_modules/.cache/postern', `${basename(source, '.ts')}.mjs`)
  const { outputFiles } = buildSync({
    entryPoints: [source],
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    target: 'node20',
    define: { 'import.meta.url': JSON.stringify(pathToFileURL(source)) },
    write: false,
  })
  // Another process may be reading the file, so it is replaced in one step.
  mkdirSync(dirname(outfile), { recursive: true })
  writeFileSync(`${outfile}.${process.pid}`, outputFiles[0].contents)
  renameSync(`${outfile}.${process.pid}`, outfile)
  return outfile
}
