import { BEFORE_IMAGE_ADDRESS, beside } from '../../files.ts'
import { ANY, matching } from './references.ts'

const LINK = /<!--(?!\[if)[\s\S]*?-->|<link\b[^>]*>/gi
/** An address in quotes may hold spaces and brackets. It may also be computed. */
const ADDRESS = new RegExp(
  String.raw`(${BEFORE_IMAGE_ADDRESS.source})((?<=")(?:\{\{.*?\}\}|[^"\n])+|(?<=')(?:\{\{.*?\}\}|[^'\n])+|(?:\{\{.*?\}\}|[^"'\s)>&])+)`,
  'gi',
)

const attribute = (tag: string, name: string) =>
  new RegExp(String.raw`\s${name}\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))`, 'i').exec(tag)?.slice(1).find(Boolean)

/** Lists the paths that an address in `file` may mean: as a browser would read it, and from the top of the folder. */
function pathsOf(file: string, address: string): string[] {
  if (/^([a-z][a-z\d+.-]*:|\/\/)/i.test(address)) return []
  const name = address.replace(/[?#].*/, '').replaceAll('%20', ' ')
  return name.startsWith('/') ? [name.slice(1)] : [beside(file, name), beside('', name)]
}

/** Turns each link to a stylesheet among `paths` into a `<style>` block. No line moves. */
export const withStylesheets = (file: string, source: string, paths: string[]): string =>
  source.replace(LINK, (tag) => {
    if (tag.startsWith('<!') || attribute(tag, 'rel')?.toLowerCase() !== 'stylesheet') return tag
    const path = pathsOf(file, attribute(tag, 'href') ?? '').find((each) => paths.includes(each))
    if (!path) return tag
    const media = attribute(tag, 'media')
    const attributes = (media ? ` media="${media}"` : '') + (/\sdata-(embed|prune)\b/.exec(tag)?.[0] ?? '')
    return `<style${attributes}>{% include ${JSON.stringify(path)} %}${tag.replace(/[^\n]/g, '')}</style>`
  })

/** Writes the address of each of `images` as its path, so that it means the same wherever the file is included. */
export const withImagePaths = (file: string, source: string, images: string[]): string =>
  source.replace(ADDRESS, (whole, start: string, address: string) => {
    const path = pathsOf(file, address).find((each) => images.includes(each))
    return path ? start + path : whole
  })

/** Lists the images that `source` may show, with their addresses. An address may be computed, or a macro's argument. */
export function imagesIn(file: string, source: string, images: string[]): [address: string, path: string][] {
  if (!images.length) return []
  const addresses = [
    ...[...source.matchAll(ADDRESS)].map(([, , address = '']) => address.replace(/\{\{.*?\}\}/g, ANY)),
    ...[...source.matchAll(/["']([^"'\n{}<>]+\.\w+)(?=["'])/g)].map(([, address = '']) => address),
  ]
  return addresses
    .filter((address) => !address.startsWith(ANY) || /\.\w+$/.test(address))
    .flatMap((address) =>
      pathsOf(file, address)
        .reverse()
        .flatMap((pattern) =>
          matching(pattern, images).map((path): [string, string] => {
            const at = address.indexOf(ANY)
            return [at < 0 ? address : address.slice(0, at) + path.slice(pattern.indexOf(ANY)), path]
          }),
        ),
    )
}
