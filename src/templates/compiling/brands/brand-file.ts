// This module finds the files `brands/NAME.json`, and reads one.
import { LINE_BREAK } from '../../../message/address.ts'
import { DEFAULT_BRAND } from '../../../message/brand.ts'
import { didYouMean } from '../../../message/request/invalid-input.ts'
import { canonicalColor, canonicalTimeZone, DEFAULT_COLOR, oneLineAddress } from '../../brand.ts'
import type { FileTexts } from '../../bundle.ts'
import type { NamedBrand } from '../../contract.ts'
import { beside } from '../../files.ts'
import { isObject } from '../../rendering/data-path.ts'
import { readJson } from '../json-file.ts'
import { type Option, type OptionsOf, oneAddress, readOptions, SHARED_OPTIONS, textOption } from '../options.ts'

const BRAND_FILE = /^brands\/(\w[\w-]{0,63})\.json$/

export const brandFile = (id: string) => `brands/${id}.json`
export const brandFolder = (id: string) => `brands/${id}/`

const isWebAddress = (text: string) => /^https?:\/\/[^\s/]\S*$/i.test(text) && URL.canParse(text)

/** As in the settings, an empty value counts as absent. */
const unlessEmpty =
  <Value>(option: Option<Value>): Option<Value | undefined> =>
  (value, refuse) =>
    typeof value === 'string' && !value.trim() ? undefined : option(value, refuse)

const line = unlessEmpty(textOption((text) => (LINE_BREAK.test(text) ? undefined : text), 'one line of text'))
const link = unlessEmpty(
  textOption((text) => (isWebAddress(text) ? text : undefined), 'a link that starts with https://'),
)

const BRAND_OPTIONS: OptionsOf<Partial<Omit<NamedBrand, 'id'>>> = {
  name: line,
  url: link,
  logoUrl: line,
  color: unlessEmpty(textOption(canonicalColor, 'a hex colour such as "#2f5bea"')),
  timeZone: unlessEmpty(textOption(canonicalTimeZone, 'a zone such as "Europe/Berlin"')),
  legalName: line,
  postalAddress: unlessEmpty(textOption(oneLineAddress, 'text')),
  taxId: line,
  supportEmail: unlessEmpty((value, refuse) => oneAddress(value, refuse).email),
  manageUrl: link,
  ...SHARED_OPTIONS,
}

/** Whether a file is valid JSON that has nothing of a brand, as other data in a folder named `brands` would be. */
function isOtherData(text: string): boolean {
  try {
    const value: unknown = JSON.parse(text)
    if (!isObject(value)) return true
    const keys = Object.keys(value)
    return keys.length > 0 && !keys.some((key) => didYouMean(key.replace(/^APP_/, ''), Object.keys(BRAND_OPTIONS)))
  } catch {
    return false
  }
}

/** Lists the brands' ids. `taken` are the paths that belong to a template, such as one that is named `brands`. */
export const findBrands = (texts: FileTexts, taken: string[]): string[] =>
  Object.entries(texts).flatMap(([path, text]) => {
    const id = BRAND_FILE.exec(path)?.[1]
    return id === undefined || taken.includes(path) || isOtherData(text) ? [] : id
  })

/** Reads a brand's file. A logo file's `logoUrl` is its path among `images`. Throws a `TemplateError`. */
export function readBrand(id: string, texts: FileTexts, images: string[]): NamedBrand {
  const json = readJson(brandFile(id), texts[brandFile(id)])
  if (id === DEFAULT_BRAND) {
    json.fail([], `The brand "${id}" is the one in the APP_* settings. Give this file another name.`)
  }
  const { name, color = DEFAULT_COLOR, logoUrl: logo, ...rest } = readOptions(json, BRAND_OPTIONS)
  if (!name) return json.fail([], `Add the name that its mails show, as in "name": "Birch".`)

  const folder = brandFolder(id)
  const own = images.filter((path) => path.startsWith(folder))
  function findLogo(): string | undefined {
    if (!logo) return own.find((path) => /^logo\.\w+$/i.test(path.slice(folder.length)))
    if (isWebAddress(logo)) return logo
    const paths = [beside(folder, logo), beside(brandFile(id), logo), beside('', logo)]
    const names = own.map((path) => path.slice(folder.length))
    const cause = `"logoUrl" must be a link that starts with https://, or an image in ${folder}.`
    return paths.find((path) => own.includes(path)) ?? json.fail(['logoUrl'], cause + didYouMean(logo, names))
  }
  return { id, name, color, logoUrl: findLogo(), ...rest }
}
