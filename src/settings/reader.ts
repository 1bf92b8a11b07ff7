import { parseAddresses } from '../message/address.ts'
import type { Address } from '../message/mail.ts'

export type Environment = Record<string, unknown>

/** Every fault in the settings, each with its mend. */
export class SettingsError extends Error {
  readonly faults: string[]

  constructor(faults: string[]) {
    super(`The settings need mending:\n${faults.map((fault) => `  - ${fault}`).join('\n')}`)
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

/** Whether a server's URL has such a login, of which a part would be read as the host. An `@` in a parameter is none. */
export function isMisread(url: string): boolean {
  const rest = /^\w+:\/\/[^/?#]*(.*)$/s.exec(url)?.[1] ?? ''
  return rest.includes('@') && !(URL.canParse(url) && /^[^?#@]*\?[\w.]+=[^#]*$/.test(rest))
}

/** Reads settings and collects their faults. A fault never quotes a value that could be a secret. */
export class Reader {
  readonly faults: string[] = []
  readonly #env: Environment

  constructor(env: Environment) {
    this.#env = env
  }

  fault(name: string, message: string): undefined {
    this.faults.push(`${name} ${message}`)
    return undefined
  }

  /** An empty value counts as absent. */
  text(name: string): string | undefined {
    const value = this.#env[name]
    const given = ['string', 'number', 'boolean'].includes(typeof value) ? unquote(String(value)) : ''
    return given || undefined
  }

  list(name: string): string[] {
    return (this.text(name) ?? '').split(',').map(unquote).filter(Boolean)
  }

  addresses(name: string): Address[] {
    const text = this.text(name)
    const parsed = text ? parseAddresses(text) : undefined
    if (parsed?.ok) return parsed.value
    return (text ? this.fault(name, `is "${text}". Give an address such as billing@acme.com.`) : undefined) ?? []
  }

  /** A value that goes into a header. */
  token(name: string): string | undefined {
    const value = this.text(name)
    if (value && !/^[!-~]+$/.test(value))
      this.fault(name, 'holds a space or a character outside ASCII. Paste it again.')
    return value
  }

  number(name: string, { min = 0, max = Number.MAX_SAFE_INTEGER, whole = true } = {}): number | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    const value = Number(text)
    if (/^\d*\.?\d+$/.test(text) && value >= min && value <= max && (!whole || Number.isInteger(value))) return value
    const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`
    return this.fault(name, `is "${text}". Give a ${whole ? 'whole ' : ''}number ${range}, with no unit.`)
  }

  choice<Value extends string>(name: string, values: readonly Value[]): Value | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    const found = values.find((value) => value === text.toLowerCase())
    return found ?? this.fault(name, `is "${text}". Give one of: ${values.join(', ')}.`)
  }

  flag(name: string): boolean | undefined {
    const value = this.choice(name, ['true', 'false', '1', '0', 'yes', 'no', 'on', 'off'])
    return value && ['true', '1', 'yes', 'on'].includes(value)
  }

  url(name: string, schemes = ['https', 'http']): string | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    const url = URL.canParse(text) ? new URL(text) : undefined
    if (url?.hostname && schemes.includes(url.protocol.slice(0, -1))) return text
    return this.fault(
      name,
      `is not a URL. Give one that starts with ${schemes.map((each) => `${each}://`).join(' or ')}.`,
    )
  }
}
