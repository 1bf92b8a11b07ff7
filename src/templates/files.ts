import type { FileTexts, TemplateFiles } from './bundle.ts'

/** Editors on Windows add a BOM and CRLF, which must not reach a mail or a JSON parser. */
export const cleanText = (text: string): string => text.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n')

/** The file endings of a template. Where a name has several, the first of these wins. */
export const TEMPLATE_ENDINGS = ['.html', '.mjml', '.njk', '.nunjucks', '.nunj']

/** Matches an attribute or a CSS `url()` that holds an image's address, up to where the address begins. */
export const BEFORE_IMAGE_ADDRESS =
  /\s(?:src|background|poster|(?:background|icon-(?:un)?wrapped)-url|thumbnails-src|(?:left|right)-icon)\s*=\s*["']?|\burl\(\s*(?:["']|&quot;|&#39;)?/

export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')

export const textOf = (texts: FileTexts, path: string): string | undefined =>
  Object.hasOwn(texts, path) ? texts[path] : undefined

/** Resolves `name` against the folder of the file `from`. */
export function beside(from: string, name: string): string {
  const path = from.split('/').slice(0, -1)
  for (const step of name.split('/')) {
    if (step === '..') path.pop()
    else if (step !== '.') path.push(step)
  }
  return path.join('/')
}

/** Resolves a name in a tag as Nunjucks does: `./` and `../` are relative to `from`, and all else to the top. */
export const resolveName = (from: string, name: string): string => (/^\.\.?\//.test(name) ? beside(from, name) : name)

/** A built-in file stays reachable under this prefix after a user's file has taken its path. */
const BUILT_IN = 'built-in:/'

/** Each built-in layout, with the files that belong to it. */
const LAYOUT_FILES = {
  'layout.html': ['layout.html', 'macros.html', 'styles.css'],
  'layout.txt': ['layout.txt', 'macros.txt'],
}

/** Whether `path`, or a file that it extends, has a `content` block. */
function hasContentBlock(texts: FileTexts, path: string, trail: string[] = []): boolean {
  const source = trail.includes(path) ? '' : (textOf(texts, path) ?? '')
  const parents = [...source.matchAll(/\{%-?\s*extends\s+["']([^"']+)/g)].map(([, name = '']) =>
    resolveName(path, name),
  )
  return (
    /\{%-?\s*block\s+content\b/.test(source) ||
    parents.some((parent) => hasContentBlock(texts, parent, [...trail, path]))
  )
}

/** Lays the user's files over the built-in ones, and drops built-in text parts that no longer match their HTML. */
export function overlay({ builtIn, own }: TemplateFiles): FileTexts {
  // A layout with no `content` block was written for other mails, and so were the styles and macros beside it.
  const unrelated = Object.entries(LAYOUT_FILES).flatMap(([layout, paths]) =>
    layout in own && !hasContentBlock(own, layout) ? paths : [],
  )
  const isReplaced = (layout: string) => layout in own && !unrelated.includes(layout)
  const textIsStale = isReplaced('layout.html') && !isReplaced('layout.txt')
  const kept = Object.entries(builtIn)
    .filter(([path]) => !(textIsStale && path.endsWith('/body.txt')))
    .flatMap(([path, text]): [string, string][] => {
      const redirected = unrelated.reduce(
        (source, name) => source.replaceAll(`"${name}"`, `"${BUILT_IN}${name}"`),
        text,
      )
      return [
        [path, redirected],
        ...(unrelated.includes(path) ? [[BUILT_IN + path, redirected] as [string, string]] : []),
      ]
    })
  return Object.fromEntries([...kept, ...Object.entries(own)].map(([path, text]) => [path, cleanText(text)]))
}
