import type { Brand, NamedBrand } from './contract.ts'

const INK = '#111111'
const PAPER = '#ffffff'
/** The built-in layout's card in dark mode. */
const DARK_PAPER = '#1c1f26'
/** The contrast ratio that WCAG AA asks of body text. */
const READABLE = 4.5

/** A logo in the templates folder has such a path. Templates are compiled without the settings, so it is found by its name. */
export const LOGO_FILE = /^(?:[\w-]+\/)*logo[\w.-]*\.(?:png|jpe?g|gif|webp|svg)$/i

/** Whether an image is the default brand's logo: the `configured` file, or one that is named like a mail's own logo. */
export const isDefaultLogo = (path: string, configured?: string): boolean =>
  path === configured || /^(?:logo[-_@][^/]*|(?:[^/]+\/)?logo)\.\w+$/i.test(path)

/** Each brand has its own file of this name. The one at the top of the folder is the default brand's. */
export const CUSTOM_CSS = 'custom.css'

export const DEFAULT_COLOR = '#2f5bea'

export function canonicalColor(text: string): string | undefined {
  const digits = /^#?([\da-f]{6}|[\da-f]{3})$/i.exec(text)?.[1]?.toLowerCase()
  return digits && `#${digits.length === 3 ? digits.replace(/./g, '$&$&') : digits}`
}

export function canonicalTimeZone(timeZone: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone
  } catch {
    return undefined
  }
}

/** Joins the lines of a postal address. In a setting, a line break may be written as `\n`. */
export const oneLineAddress = (text: string): string => text.replace(/\s*(\\n|\r?\n)\s*/g, ', ')

/** This brand stands in where templates are rendered with no settings at hand. */
export const SAMPLE_BRAND: Brand = {
  name: 'Example',
  url: 'https://example.com',
  logoUrl: 'https://example.com/logo.png',
  legalName: 'Example Ltd',
  postalAddress: '1 Example Street',
  taxId: 'GB000000000',
  supportEmail: 'help@example.com',
  color: DEFAULT_COLOR,
}

const channels = (color: string) => [1, 3, 5].map((at) => Number.parseInt(color.slice(at, at + 2), 16))

function luminance(color: string): number {
  const [red = 0, green = 0, blue = 0] = channels(color).map((value) =>
    value <= 10 ? value / 3294.6 : ((value / 255 + 0.055) / 1.055) ** 2.4,
  )
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue
}

/** The WCAG contrast ratio of two `#rrggbb` colours, from 1 to 21. */
export function contrast(one: string, other: string): number {
  const ratio = (luminance(one) + 0.05) / (luminance(other) + 0.05)
  return Math.max(ratio, 1 / ratio)
}

/** Returns `color`, moved towards black (0) or white (255) until its contrast with `background` is `wanted`. */
function standOut(color: string, background: string, towards: number, wanted = READABLE): string {
  let mixed = color
  for (let step = 1; step <= 20 && contrast(mixed, background) < wanted; step++) {
    const values = channels(color).map((value) => Math.round(value + ((towards - value) * step) / 20))
    mixed = `#${values.map((value) => value.toString(16).padStart(2, '0')).join('')}`
  }
  return mixed
}

/** Returns a colour of text that is readable on `color`. */
export const textOn = (color: string) => [PAPER, INK].find((text) => contrast(color, text) >= READABLE) ?? '#000000'

/** Returns `brand` as templates see it. */
export function brandVariables({
  timeZone,
  locale,
  from,
  replyTo,
  providers,
  manageUrl,
  ...shown
}: Brand & Partial<NamedBrand>) {
  const { color } = shown
  // A black button would vanish on the dark card.
  const darkColor = standOut(color, DARK_PAPER, 255, 2.5)
  return {
    ...shown,
    textColor: textOn(color),
    linkColor: standOut(color, PAPER, 0),
    darkColor,
    darkTextColor: textOn(darkColor),
    darkLinkColor: standOut(color, DARK_PAPER, 255, 7),
  }
}

/** The fields of `brand` that a template may read. Only a named brand has an `id`. */
export const BRAND_FIELDS = ['id', ...Object.keys(brandVariables(SAMPLE_BRAND))]
