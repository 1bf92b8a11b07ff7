import { DEFAULT_BRAND } from '../../message/brand.ts'
import { Forbidden } from '../../message/refusals.ts'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { NamedBrand, Templates } from '../../templates/contract.ts'

/** The brands to which each caller is kept, its default first. A caller that is not listed may use any. */
export type CallerBrands = Map<string, string[]>

/** The brand that a caller means by `name`, or `undefined` for the default brand. Throws if it is unknown or another's. */
export function chooseBrand(
  templates: Templates,
  callerBrands: CallerBrands | undefined,
  caller: string,
  name?: string,
): NamedBrand | undefined {
  const own = callerBrands?.get(caller)
  const wanted = name ?? own?.[0] ?? DEFAULT_BRAND
  if (wanted !== DEFAULT_BRAND && !templates.brand) {
    throw new InvalidInput(
      [{ path: 'brand', message: `"${wanted}" is no brand: these templates have none.` }],
      'unknown_brand',
    )
  }
  const brand = wanted === DEFAULT_BRAND ? undefined : templates.brand?.(wanted)
  if (!own || own.includes(wanted)) return brand
  throw new Forbidden(
    'brand_not_allowed',
    `${caller} may not use the brand ${wanted}, only ${own.join(', ')} (CALLER_BRANDS).`,
  )
}
