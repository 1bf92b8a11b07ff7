import { UNSUPPORTED } from './css-support.ts'

/** A mail still reads well where these are ignored, so a warning would be noise. */
const HARMLESS = new Set(
  `border-radius border-spacing box-sizing cursor height max-height min-height min-width outline overflow
  overflow-wrap table-layout white-space word-break word-wrap`.split(/\s+/),
)

/** Features that are not named after one property: caniemail's name, ours, and how a declaration shows it. */
const PATTERNS: [slug: string, label: string, pattern: RegExp][] = [
  ['display-flex', 'display: flex', /^display:(inline-)?flex/],
  ['display-grid', 'display: grid', /^display:(inline-)?grid/],
  ['grid-template', 'grid-template', /^grid-template/],
  ['gap', 'gap', /^(row|column)-gap:/],
  ['left-right-top-bottom', 'top, right, bottom and left', /^(left|right|top|bottom):/],
  ['margin-inline-block', 'logical margins', /^margin-(inline|block)/],
  ['padding-inline-block', 'logical padding', /^padding-(inline|block)/],
  ['background-image', 'background-image', /^background:.*url\(/],
  ['linear-gradient', 'linear-gradient()', /linear-gradient\(/],
  ['radial-gradient', 'radial-gradient()', /radial-gradient\(/],
  ['variables', 'CSS variables', /var\(--/],
  ['unit-calc', 'calc()', /\bcalc\(/],
  ['function-clamp', 'clamp()', /\bclamp\(/],
  ['modern-color', 'lab(), lch() and oklch()', /\b(ok)?l(ab|ch)\(/],
  ['rgba', 'rgba()', /\brgba\(/],
  ['unit-rem', 'the rem unit', /\drem\b/],
  ['unit-vh', 'the vh unit', /\dvh\b/],
  ['unit-vw', 'the vw unit', /\dvw\b/],
]

/** Returns one sentence for each feature in these `style` attributes and `<style>` blocks that a major client ignores. */
export function ignoredCss(styles: string[], sheets: string[]): string[] {
  const found = new Map<string, string>()
  for (const declaration of styles.flatMap((style) => style.toLowerCase().split(';'))) {
    const compact = declaration.trim().replace(/\s*:\s*/, ':')
    const [property = ''] = compact.split(':')
    if (!HARMLESS.has(property)) found.set(property, property)
    for (const [slug, label, pattern] of PATTERNS) if (pattern.test(compact)) found.set(slug, label)
  }
  // What stays in a block after inlining, such as a media query, is an extra by nature. These rules are not.
  for (const [rule, name] of sheets.join('').matchAll(/@(import|font-face|keyframes)\b/g)) found.set(`at-${name}`, rule)

  return [...found].flatMap(([slug, label]) => {
    const [clients] = Object.entries(UNSUPPORTED).find(([, slugs]) => slugs.trim().split(/\s+/).includes(slug)) ?? []
    return clients ? `No support for ${label} in ${clients}. See https://www.caniemail.com/features/css-${slug}/` : []
  })
}

/** These are the declarations of MJML's components that some client ignores. */
const MJML_DECLARATION =
  /(^|;)\s*(word-spacing:normal|opacity:0|float:none|visibility:hidden|user-select:none|caption-side:top)(?=;|$)/g
const MJML_BACKGROUND =
  /\bbackground:[^;]*url\([^)]*\)[^;]*;background-(position|repeat):[^;]*(;background-(position|repeat|size):[^;]*)+/

/** Takes what MJML itself wrote out of the styles of a mail, since the author can do nothing about it. */
export const withoutMjmlCss = (styles: string[], sheets: string[]): [styles: string[], sheets: string[]] => [
  styles.map((style) => style.replace(MJML_DECLARATION, '').replace(MJML_BACKGROUND, '')),
  // MJML puts the fonts that it imports in a block of their own, after a `<link>` to each.
  sheets.filter((sheet) => !/^(\s*@import url\([^)]*\);)+\s*$/.test(sheet)),
]

/** MJML fetches five fonts from Google wherever a mail names them, and one of them is its default. */
export function checkMjmlFonts(html: string): string[] {
  const links = html.matchAll(/<link href="https:\/\/fonts\.googleapis\.com\/css\?family=([\w+]+):300,400,500,700"/g)
  return [...links].map(([, family = '']) => {
    const font = family === 'Ubuntu' ? "MJML's default font, Ubuntu," : `The font ${family.replace('+', ' ')}`
    const fix = 'Name another, as in <mj-attributes><mj-all font-family="Arial, sans-serif" /></mj-attributes>.'
    return `${font} is fetched from Google, which then sees the reader's IP address. ${fix}`
  })
}
