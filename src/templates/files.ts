import type { FileTexts, TemplateBundle, TemplateFiles } from './bundle.ts'

/** Editors on Windows add a BOM and CRLF, which must not reach a mail or a JSON parser. */
export const cleanText = (text: string): string => text.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n')

export const textOf = (texts: FileTexts, path: string): string | undefined =>
  Object.hasOwn(texts, path) ? texts[path] : undefined

/** `name`, read from the folder of the file `from`. */
export function beside(from: string, name: string): string {
  const path = from.split('/').slice(0, -1)
  for (const step of name.split('/')) {
    if (step === '..') path.pop()
    else if (step !== '.') path.push(step)
  }
  return path.join('/')
}

/** The path that `from` means by `name` in a tag. */
export const resolveName = (from: string, name: string): string => (/^\.\.?\//.test(name) ? beside(from, name) : name)

/** The folder in which a built-in file stays within reach after the user has taken its path. */
export const BUILT_IN = 'built-in:/'

const FRAMES = {
  'layout.html': ['layout.html', 'macros.html', 'styles.css'],
  'layout.txt': ['layout.txt', 'macros.txt'],
}

/** Whether `path`, or a file that it extends or includes, has a place for a mail's content. */
function takesContent(texts: FileTexts, path: string, trail: string[] = []): boolean {
  const source = trail.includes(path) ? '' : (textOf(texts, path) ?? '')
  const parents = [...source.matchAll(/\{%-?\s*extends\s+["']([^"']+)/g)].map(([, name = '']) =>
    resolveName(path, name),
  )
  return (
    /\{%-?\s*block\s+content\b/.test(source) || parents.some((parent) => takesContent(texts, parent, [...trail, path]))
  )
}

/** The files in force: the user's over the built-in ones, less the text parts that would no longer match their HTML. */
export function overlay({ builtIn, own }: TemplateFiles): FileTexts {
  // A layout with no `content` block was written for other mails, and so were the styles and macros beside it.
  const apart = Object.entries(FRAMES).flatMap(([layout, frame]) =>
    layout in own && !takesContent(own, layout) ? frame : [],
  )
  const isReplaced = (layout: string) => layout in own && !apart.includes(layout)
  const textIsStale = isReplaced('layout.html') && !isReplaced('layout.txt')
  const kept = Object.entries(builtIn)
    .filter(([path]) => !(textIsStale && path.endsWith('/body.txt')))
    .flatMap(([path, text]): [string, string][] => {
      const aimed = apart.reduce((source, name) => source.replaceAll(`"${name}"`, `"${BUILT_IN}${name}"`), text)
      return [[path, aimed], ...(apart.includes(path) ? [[BUILT_IN + path, aimed] as [string, string]] : [])]
    })
  return Object.fromEntries([...kept, ...Object.entries(own)].map(([path, text]) => [path, cleanText(text)]))
}

/** The source of one template by path: its own files first, then the layout, macros and includes that it uses. */
export function templateSources(files: TemplateFiles, bundle: TemplateBundle, name: string): FileTexts {
  const texts = overlay(files)
  const paths = bundle.templates.find(({ info }) => info.name === name)?.files ?? []
  return Object.fromEntries(paths.filter((path) => path in texts).map((path) => [path, texts[path] ?? '']))
}
