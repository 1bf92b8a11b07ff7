// This module reads `template.json`, and the options that it has in common with a brand's file.
import { z } from 'zod'
import { parseAddresses } from '../../message/address.ts'
import type { Address } from '../../message/mail.ts'
import { didYouMean } from '../../message/request/invalid-input.ts'
import { isTopic } from '../../message/topic.ts'
import type { TemplateInfo } from '../contract.ts'
import { canonicalLocale } from '../locale.ts'
import type { JsonFile } from './json-file.ts'

/** Checks the value of one key, and returns it in its usual form. It calls `refuse` with what the value must be. */
export type Option<Value> = (value: unknown, refuse: (expected: string) => never) => Value
export type OptionsOf<Values> = { [Key in keyof Values]-?: Option<Values[Key]> }

/** An option that is a string. `parse` returns `undefined` or `null` for one that it refuses. */
export const textOption =
  <Value>(parse: (text: string) => Value | null | undefined, expected: string): Option<Value> =>
  (value, refuse) =>
    typeof value === 'string' ? (parse(value.trim()) ?? refuse(expected)) : refuse('a string')

const flag: Option<boolean> = (value, refuse) =>
  typeof value === 'boolean' ? value : refuse('true or false, without quotes')

const addressInput = z.union([z.string(), z.strictObject({ email: z.string(), name: z.string().nullish() })])

const addresses: Option<Address[]> = (value, refuse) =>
  [value].flat().flatMap((each) => {
    const { data } = addressInput.safeParse(each)
    const parsed = data === undefined ? undefined : parseAddresses(data)
    return parsed?.ok ? parsed.value : refuse('an address such as "Acme <hello@acme.com>"')
  })

export const oneAddress: Option<Address> = (value, refuse) => {
  const [first, second] = addresses(value, refuse)
  return first && !second ? first : refuse('one address. Put a name that has a comma in quotes')
}

const providers: Option<string[]> = (value, refuse) =>
  Array.isArray(value) &&
  value.length &&
  value.every((name) => typeof name === 'string' && /^[a-z][a-z\d-]*$/.test(name))
    ? value
    : refuse('a list such as ["postmark", "ses"]')

export const SHARED_OPTIONS = {
  from: oneAddress,
  replyTo: (value, refuse) => (Array.isArray(value) && !value.length ? undefined : addresses(value, refuse)),
  providers,
  locale: textOption(canonicalLocale, 'a locale such as "de" or "pt-BR"'),
} satisfies Record<string, Option<unknown>>

/** Reads each key of a file by its option. `null` counts as absent. Throws a `TemplateError` for the first mistake. */
export function readOptions<Values>({ value, fail }: JsonFile, options: OptionsOf<Values>): Partial<Values> {
  const known = Object.keys(options)
  const entries = Object.entries(value).flatMap(([key, given]) => {
    if (!known.includes(key)) {
      // A key may be copied from the settings, as `APP_LOGO_URL`.
      const hint = didYouMean(key.replace(/^APP_/, ''), known) || ` The options are ${known.join(', ')}.`
      fail([key], `There is no option "${key}".${hint}`)
    }
    const refuse = (expected: string) => fail([key], `"${key}" must be ${expected}.`)
    return given === null ? [] : [[key, options[key as keyof Values](given, refuse)]]
  })
  return Object.fromEntries(entries)
}

const PRIORITIES = ['high', 'normal', 'low'] as const

type TemplateOptions = Pick<
  TemplateInfo,
  'description' | 'priority' | 'providers' | 'topic' | 'from' | 'replyTo' | 'secret' | 'repliesToSupport'
> & { locale?: string }

export const TEMPLATE_OPTIONS: OptionsOf<TemplateOptions> = {
  description: (value, refuse) => (typeof value === 'string' ? value : refuse('a string')),
  // An empty priority counts as none.
  priority: (value, refuse) =>
    value === '' ? undefined : (PRIORITIES.find((each) => each === value) ?? refuse(`one of ${PRIORITIES.join(', ')}`)),
  ...SHARED_OPTIONS,
  topic: textOption(
    (text) => (isTopic(text) ? text : undefined),
    'a name such as "weekly-summary": up to 64 letters, digits and . : - _',
  ),
  secret: flag,
  repliesToSupport: flag,
}
