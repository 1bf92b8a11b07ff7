import { resolve } from 'node:path'
import { filtersFile, loadTemplateFiles, usesMarkdown } from '../src/node/templates/template-extras.ts'
import { bundleToModule } from '../src/templates/compiling/compile.ts'

/** The source of the module that the Worker imports as `postern:build`: the compiled templates, and how it was built. */
export async function workerModule(build: { forDev: boolean; templatesDir?: string }): Promise<string> {
  const files = await loadTemplateFiles(build.templatesDir)
  const own = files.filtersError ? undefined : filtersFile(build.templatesDir)
  const modules = [usesMarkdown(files) && resolve('src/templates/rendering/filters/markdown.ts'), own].filter(Boolean)
  const imports = modules.map((path, at) => `import * as filters${at} from ${JSON.stringify(path)}\n`).join('')
  const filters = `[${modules.map((_, at) => `filters${at}`)}].reduce((all, { default: more, ...named }) => ({ ...all, ...named, ...more }), {})`
  return `${imports}${bundleToModule(files, filters, console.error)}\nexport const build = ${JSON.stringify(build)}\n`
}
