import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { decodeFile } from '../../base/text.ts'
import type { FileTexts, TemplateFiles } from '../../templates/bundle.ts'
import { TemplateError } from '../../templates/template-error.ts'

/** The package's own templates. `src` and `dist` lie equally deep. */
export const BUILT_IN_TEMPLATES_DIR = fileURLToPath(new URL('../../../templates', import.meta.url))

/** The last three are never templates, but a template may extend, include or import such a file. */
const TEXT = /\.(html|txt|json|css|njk|nunjucks|nunj|mjml|htm|j2|jinja2?)$/
const IMAGE = /\.(png|jpe?g|gif|webp|svg)$/i
/** These files are normal in any folder, so no check calls them unused. */
const EXPECTED = /(^filters\.js|\.md|(^|\/)(LICENSE|Thumbs\.db))$/

/** Reads the built-in files and those in `userDir`. `loadTemplateFiles` adds filters and MJML to them. */
export function readTemplateFiles(userDir?: string): TemplateFiles {
  if (userDir && !statSync(userDir, { throwIfNoEntry: false })?.isDirectory()) {
    throw new TemplateError(userDir, 1, 'There is no such folder. Create it, or change TEMPLATES_DIR.')
  }
  const paths = userDir ? filesIn(userDir) : []
  const read = (path: string) => readFileSync(join(userDir ?? '', path))
  return {
    builtIn: readTexts(BUILT_IN_TEMPLATES_DIR, filesIn(BUILT_IN_TEMPLATES_DIR)),
    own: readTexts(userDir ?? '', paths),
    images: Object.fromEntries(
      paths.filter((path) => IMAGE.test(path)).map((path) => [path, () => read(path).toString('base64')]),
    ),
    ignored: paths.filter((path) => !TEXT.test(path) && !IMAGE.test(path) && !EXPECTED.test(path)),
  }
}

const readTexts = (root: string, paths: string[]): FileTexts =>
  Object.fromEntries(
    paths.filter((path) => TEXT.test(path)).map((path) => [path, decodeFile(readFileSync(join(root, path)))]),
  )

function filesIn(root: string, prefix = ''): string[] {
  return readdirSync(join(root, prefix))
    .sort()
    .flatMap((name) => {
      if (name.startsWith('.') || name === 'node_modules') return []
      // `stat` follows links, which is how Kubernetes mounts a ConfigMap.
      const entry = statSync(join(root, prefix + name), { throwIfNoEntry: false })
      return entry?.isDirectory() ? filesIn(root, `${prefix}${name}/`) : entry?.isFile() ? prefix + name : []
    })
}
