import { parseAddresses } from '../message/address.ts'
import type { Address } from '../message/mail.ts'
import { SETTINGS, type Setting, type ValueOf } from './catalog.ts'

export type Environment = Record<string, unknown>

/** `faults` lists every error in the settings, each with its fix. */
export class SettingsError extends Error {
  readonly faults: string[]

  constructor(faults: string[]) {
    super(`The settings need fixing:\n${faults.map((error) => `  - ${error}`).join('\n')}`)
    this.name = 'SettingsError'
    this.faults = faults
  }
}

/** `docker run --env-file` and many dashboards pass quotes and padding through as part of the value. */
const unquote = (text: string) =>
  text
    .trim()
    .replace(/^"([^"]*)"$|^'([^']*)'$/, '$1$2')
    .trim()

export const PERCENT_ENCODE = 'has a "/", "?" or "#" in its login. Percent-encode it: / is %2F, ? is %3F and # is %23.'

/** Whether part of a URL's login would be read as its host. An `@` in a query parameter does not count. */
export function hasUnencodedLogin(url: string): boolean {
  const rest = /^\w+:\/\/[^/?#]*(.*)$/s.exec(url)?.[1] ?? ''
  return rest.includes('@') && !(URL.canParse(url) && /^[^?#@]*\?[\w.]+=[^#]*$/.test(rest))
}

/**
 * Reads settings and collects their errors. A setting that is unset or invalid reads as its default in the catalog, or
 * as `undefined`. An error never quotes a value that could be a secret.
 */
export class Reader {
  readonly errors: string[] = []
  readonly #env: Environment

  constructor(env: Environment) {
    this.#env = env
  }

  reject(name: string, message: string): undefined {
    this.errors.push(`${name} ${message}`)
  }

  names(): string[] {
    return Object.keys(this.#env)
  }

  throwIfInvalid(): void {
    if (this.errors.length) throw new SettingsError(this.errors)
  }

  /** `parse` returns `undefined` for text that it refuses, and `advice` then says what to give instead. */
  parsed<Name extends string, Type>(name: Name, parse: (text: string) => Type | null | undefined, advice: string) {
    const text = this.text(name)
    const value = text && (parse(text) ?? this.reject(name, `is "${text}". Give ${advice}.`))
    return (value ?? SETTINGS[name]?.default) as ValueOf<Name, Type>
  }

  /** An empty value counts as unset. */
  text<Name extends string>(name: Name) {
    const value = this.#env[name]
    const given = ['string', 'number', 'boolean'].includes(typeof value) ? unquote(String(value)) : ''
    return (given || SETTINGS[name]?.default?.toString()) as ValueOf<Name, string>
  }

  list(name: string): string[] {
    return (this.text(name) ?? '').split(',').map(unquote).filter(Boolean)
  }

  addresses(name: string): Address[] {
    return this.parsed(name, addressesIn, 'an address such as billing@acme.com') ?? []
  }

  /** Reads a value that goes into an HTTP header. */
  token(name: string): string | undefined {
    const value = this.text(name)
    if (/[^!-~]/.test(value ?? '')) this.reject(name, 'holds a space or a character outside ASCII. Paste it again.')
    return value
  }

  number<Name extends string>(name: Name, range: Partial<Setting> | undefined = SETTINGS[name]) {
    const { min = 0, max, fractions } = range ?? {}
    const inRange = (value: number) =>
      value >= min && value <= (max ?? Number.MAX_SAFE_INTEGER) && (fractions || Number.isInteger(value))
    return this.parsed(
      name,
      (text) => (/^\d*\.?\d+$/.test(text) && inRange(Number(text)) ? Number(text) : undefined),
      `a ${fractions ? '' : 'whole '}number ${max ? `from ${min} to ${max}` : `of ${min} or more`}, with no unit`,
    )
  }

  choice<Name extends string, Value extends string>(name: Name, values: readonly Value[]) {
    const find = (text: string) => values.find((value) => value === text.toLowerCase())
    return this.parsed(name, find, `one of: ${values.join(', ')}`)
  }

  flag(name: string): boolean {
    return /^(true|1|yes|on)$/.test(this.choice(name, ['true', 'false', '1', '0', 'yes', 'no', 'on', 'off']) ?? '')
  }

  url<Name extends string>(name: Name, schemes = ['https', 'http']) {
    const text = this.text(name)
    const url = text && URL.canParse(text) ? new URL(text) : undefined
    if (!text || (url?.hostname && schemes.includes(url.protocol.slice(0, -1)))) return text
    this.reject(name, `is not a URL. Give one that starts with ${schemes.map((each) => `${each}://`).join(' or ')}.`)
    return SETTINGS[name]?.default as ValueOf<Name, string>
  }
}

export function addressesIn(text = ''): Address[] | undefined {
  const parsed = parseAddresses(text)
  return parsed.ok ? parsed.value : undefined
}
