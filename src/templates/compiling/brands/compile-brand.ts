// A brand has no templates of its own. It compiles to what differs from the default brand, which rendering lays over them.
import { CUSTOM_CSS } from '../../brand.ts'
import type { CompiledBrand, CompiledTemplate, FileDiagnostic, TemplateBundle, TemplateFiles } from '../../bundle.ts'
import type { Vocabulary } from '../../rendering/environment.ts'
import { analyze, emptyAnalysis } from '../analyze.ts'
import { readJson } from '../json-file.ts'
import { imagesIn } from '../source/assets.ts'
import type { Loader } from '../source/loader.ts'
import { unknownKeys, unknownPageWords } from '../string-checks.ts'
import { type Catalog, COMMON, catalogFiles, pageStringsOf, readCatalog, type Wording } from '../strings.ts'
import { brandFile, brandFolder, readBrand } from './brand-file.ts'
import { changedStrings, sharedCatalogs } from './brand-strings.ts'

/** What has been compiled of a folder before its brands. */
export interface Folder {
  files: TemplateFiles
  bundle: TemplateBundle
  loader: Loader
  vocabulary: Vocabulary
  catalogs: Catalog[]
  /** The names of all templates, also of the broken ones. */
  names: string[]
  wordings: Map<CompiledTemplate, Wording>
}

/** Warns of a file in a brand's folder that looks as if it changed a template for that brand alone. */
const misplacedTemplates = (folder: string, templates: CompiledTemplate[]): FileDiagnostic[] =>
  templates
    .filter(({ html }) => html.startsWith(folder))
    .map(({ html, info }) => ({
      file: html,
      line: 1,
      level: 'warning',
      rule: 'brand',
      cause: `This is the template "${info.name}", and replaces no file for the brand. In a shared file, test brand.id.`,
    }))

/** Compiles one brand, and adds its images and warnings to the bundle. Throws a `TemplateError`. */
export function compileBrand(id: string, folder: Folder): CompiledBrand {
  const { files, bundle, loader, wordings } = folder
  const { texts } = loader
  const root = brandFolder(id)
  const imagePaths = Object.keys(files.images ?? {})
  const info = readBrand(id, texts, imagePaths)

  // A brand without this file gets an empty one, so that it never falls back to the default brand's.
  const customCss = root + CUSTOM_CSS
  const analysis = emptyAnalysis()
  analyze(customCss, loader, folder.vocabulary, analysis)
  const cssFiles = [...analysis.files].filter((path) => path in texts)
  const shown = cssFiles.flatMap((path) => imagesIn(path, loader.source(path), imagePaths))
  if (info.logoUrl && imagePaths.includes(info.logoUrl)) shown.push([info.logoUrl, info.logoUrl])

  const globalsFile = `${root}globals.json`
  const globals = { ...bundle.globals, ...readJson(globalsFile, texts[globalsFile]).value }
  const own = catalogFiles(texts, root).map((file) => readCatalog(file, texts, folder.names, true))
  const ownTemplates = bundle.templates.filter(({ html }) => html in files.own).map((template) => template.info.name)
  const shared = sharedCatalogs(folder.catalogs, ownTemplates)
  const strings = [...wordings].flatMap(([template, wording]) => {
    const changed = changedStrings(template, wording, { shared, own, globals })
    return Object.keys(changed).length ? [[template.info.name, changed]] : []
  })

  const catalogs = [...shared, ...own]
  const misspelt = [
    ...bundle.templates.flatMap((template) => unknownKeys(catalogs, template.info.name, [template])),
    ...unknownKeys(catalogs, COMMON, bundle.templates),
    ...unknownPageWords(catalogs),
  ]
  bundle.diagnostics.push(
    ...misspelt.filter(({ file }) => file.startsWith(root)),
    ...analysis.diagnostics,
    ...misplacedTemplates(root, bundle.templates),
  )
  for (const [, path] of shown) bundle.images[path] ??= files.images?.[path]?.() ?? ''
  return {
    info,
    customCss,
    cssFiles,
    chars: cssFiles.reduce((sum, path) => sum + (texts[path]?.length ?? 0), 0),
    globals,
    strings: Object.fromEntries(strings),
    pageStrings: pageStringsOf(catalogs),
    images: Object.fromEntries(shown),
    files: [brandFile(id), globalsFile, ...cssFiles, ...own.map(({ file }) => file)].filter((path) => path in texts),
  }
}
