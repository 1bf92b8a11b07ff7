import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build, buildSync } from 'esbuild'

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

/** Some files find others by their own address, so each keeps the one that it had before it was bundled. */
const keepAddresses = {
  name: 'keep-addresses',
  setup: ({ onLoad }) =>
    onLoad({ filter: /\.m?js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replaceAll(
        /(?<!['"])import\.meta\.url/g,
        JSON.stringify(pathToFileURL(path)),
      ),
    })),
}

/**
 * Bundles the built command with its packages, and returns the bundle's path. The tests start the command hundreds of
 * times, and on Node 20 the bundle starts in little more than half the time.
 */
export async function bundleCommand(command: string, outdir: string) {
  await build({
    entryPoints: [command],
    outdir,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    platform: 'node',
    format: 'esm',
    external: ['mjml', '@aws-sdk/*', 'stripe', 'pino-pretty', 'pg-native', 'chokidar'],
    banner: {
      js: "import { createRequire as requireAt } from 'node:module'; const require = requireAt(import.meta.url)",
    },
    plugins: [keepAddresses],
    logLevel: 'error',
  })
  return join(outdir, 'main.mjs')
}
