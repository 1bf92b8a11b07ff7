// The Vite plugins by which tests load `src/`.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { dirname, join, relative, resolve, sep } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { compile } from './compile.ts'

const SOURCE = resolve('src')
const CACHE = resolve('node_modules/.cache/postern')

/** Fixes the `import.meta.url` by which a source file finds the templates, a package or a thread's code. */
function withAddress(code: string, path: string): string {
  if (!code.includes('import.meta.url')) return code
  // The SQLite store looks for its thread's code beside its own, and a thread cannot run TypeScript.
  const address = path === join(SOURCE, 'store/sqlite/node.ts') ? compile('src/store/sqlite/thread.ts') : path
  return code.replaceAll('import.meta.url', JSON.stringify(pathToFileURL(address)))
}

const fileByFile = {
  name: 'file-by-file',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /./ }, ({ path, kind }) =>
      kind === 'entry-point' ? undefined : { path: path.replace(/\.ts$/, '.mjs'), external: true },
    )
    onLoad({ filter: /\.ts$/ }, ({ path }) => ({
      contents: withAddress(readFileSync(path, 'utf8'), path),
      loader: 'ts',
    }))
  },
}

/** Compiles each source file into a new folder, which lasts as long as this process, and returns the folder. */
async function compileSource(): Promise<string> {
  mkdirSync(CACHE, { recursive: true })
  const outdir = mkdtempSync(join(CACHE, 'source-'))
  process.on('exit', () => rmSync(outdir, { recursive: true, force: true }))
  const files = readdirSync(SOURCE, { recursive: true }).filter((file) => /(?<!\.d)\.ts$/.test(file))
  await build({
    entryPoints: files.map((file) => join(SOURCE, file)),
    outdir,
    outbase: SOURCE,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    treeShaking: false,
    platform: 'node',
    format: 'esm',
    sourcemap: true,
    sourcesContent: false,
    plugins: [fileByFile],
    logLevel: 'error',
  })
  return outdir
}

/**
 * Compiles `src/` afresh, once for the whole run, and leads the tests' imports to that copy, which Node loads itself.
 * Vitest's loader would compile each file again for every project, and pass it to every process in a message.
 */
export async function compiledSource() {
  // Each project evaluates the configuration again, so the environment remembers the folder.
  const name = `POSTERN_TEST_SOURCE_${process.pid}`
  process.env[name] ??= await compileSource()
  return {
    name: 'compiled-source',
    enforce: 'pre',
    resolveId(id: string, importer?: string) {
      if (!importer || !id.startsWith('.')) return
      const path = resolve(dirname(importer), id)
      if (path.startsWith(SOURCE + sep)) return join(process.env[name], relative(SOURCE, path).replace(/\.ts$/, '.mjs'))
    },
  }
}

/** Leaves `src/` to Vitest's loader, which follows edits in watch mode. */
export const watchedSource = () => ({
  name: 'watched-source',
  transform: (code: string, id: string) =>
    id.startsWith(SOURCE + sep) ? { code: withAddress(code, id), map: null } : undefined,
})
