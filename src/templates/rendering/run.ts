/// <reference path="../untyped-modules.d.ts" />
import globals from 'nunjucks/src/globals.js'
import nunjucks from 'nunjucks/src/runtime.js'
import tests from 'nunjucks/src/tests.js'
import { InvalidInput } from '../../message/invalid-input.ts'
import type { CompiledTemplate, Program, Site } from '../bundle.ts'
import { TemplateError } from '../template-error.ts'
import { type Data, faultAt, isObject, locate, member, missingField, valueAt } from './data-path.ts'
import { applyFilter, BadArgument, formatNumber, NOT_A_LIST } from './filters.ts'
import { isMarkup, markup, toHtml } from './markup.ts'
import { type Forms, pickForm } from './translate.ts'

const GLOBALS = globals()
const ENV = { getTest: (name: string) => tests[name] }
const RUNTIME = { ...nunjucks, handleError: (error: unknown) => error }

/** A bound can come from a caller's data. */
const MAX_RANGE = 10_000

function rangeLength([start, stop, step]: unknown[]): number {
  const bounds = [start ?? 0, stop ?? 0, step || 1]
  // Nunjucks would append the step to a string, and might never reach the end.
  if (typeof bounds[2] !== 'number' || (stop !== undefined && typeof start === 'string')) return Infinity
  return Math.abs((Number(bounds[1]) - Number(bounds[0])) / bounds[2])
}

/** Names that mean the same in every template, whatever the data holds. */
export const RESERVED_NAMES = ['brand', 'locale']
export const isGlobalFunction = (name: string): boolean => Object.hasOwn(GLOBALS, name)
export const isTest = (name: string): boolean => Object.hasOwn(tests, name)

/** What stays the same for every mail of one template in one locale. */
export interface Setting {
  template: CompiledTemplate
  brand: Data
  locale: string
  strings: Map<string, Forms>
}

/**
 * One mail being rendered: the `context` that compiled templates call. It stands in for Nunjucks's own, which
 * copies the data for every file and cannot say which value was missing. A class, because one is made for every mail.
 */
export class Run {
  readonly env = ENV
  readonly locale: string
  isHtml = false
  private readonly setting: Setting
  private readonly data: Data
  private variables: Map<string, unknown> | undefined
  private encode: (text: string) => string = String

  constructor(setting: Setting, data: Data) {
    this.setting = setting
    this.locale = setting.locale
    this.data = data
  }

  /** Runs `program`. Given `encode`, it makes HTML, and passes every value that is not markup through that. */
  render(program: Program, encode?: (text: string) => string): string {
    this.isHtml = encode !== undefined
    this.encode = encode ?? String
    this.variables = undefined
    const frame = new nunjucks.Frame()
    frame.topLevel = true
    let result = ''
    program(ENV, this, frame, RUNTIME, (error, output) => {
      if (error) throw error
      result = output
    })
    return result
  }

  lookup(name: string): unknown {
    if (this.variables?.has(name)) return this.variables.get(name)
    if (name === 'brand') return this.setting.brand
    if (name === 'locale') return this.locale
    return member(this.data, name)
  }

  setVariable(name: string, value: unknown): void {
    this.variables ??= new Map()
    this.variables.set(name, value)
  }

  /** Imports are resolved when compiling, so nothing is left to export. */
  addExport(): void {}

  member(holder: unknown, key: string): unknown {
    // An empty list counts as absent, and must still have a length.
    if (holder === undefined || holder === null) return key === 'length' ? 0 : undefined
    const value = (holder as Data)[key]
    return typeof value === 'function' ? value.bind(holder) : value
  }

  /** What `{% set %}…{% endset %}` or `{% filter %}` rendered is escaped already. */
  captured(output: string): unknown {
    return this.isHtml ? markup(output) : output
  }

  need(value: unknown, site: number, position = 0): unknown {
    return value ?? this.refuse(site, position, value)
  }

  /** One side of `+`, `~` or another operator. */
  operand(value: unknown, site: number): unknown {
    if (!isMarkup(value)) this.text(value, site, 0)
    return value
  }

  /** What a loop runs over. Nunjucks would take `{ "length": 1e9 }` for a list, and a string for one of letters. */
  list(value: unknown, site: number, takesObject: boolean): unknown {
    if (Array.isArray(value) || !value || (takesObject && isObject(value))) return value
    return this.refuse(site, 0, value, NOT_A_LIST)
  }

  print(value: unknown, site: number): string {
    if (typeof value === 'string') return this.encode(value)
    return isMarkup(value) ? value.val : this.encode(this.text(value, site, 0))
  }

  filter(name: string, site: number, args: unknown[]): unknown {
    try {
      return applyFilter(this, name, args)
    } catch (error) {
      const position = error instanceof BadArgument ? error.position : 0
      const reason = error instanceof BadArgument ? error.message : `The "${name}" filter cannot take this value.`
      return this.refuse(site, position, args[position], reason)
    }
  }

  call(callee: unknown, site: number, args: unknown[]): unknown {
    if (callee === GLOBALS.range && rangeLength(args) > MAX_RANGE) {
      return this.refuse(site, 0, args, `A range holds at most ${MAX_RANGE} numbers.`)
    }
    if (typeof callee === 'function') return callee.apply(this, args)
    const { label, paths } = this.site(site)
    const holder = paths[0] ? valueAt(this.data, paths[0].split('.')) : undefined
    return this.refuse(site, 0, holder, holder === undefined ? undefined : `The template cannot call ${label} on it.`)
  }

  global(name: string): unknown {
    return GLOBALS[name]
  }

  /** `t(key, name=value, …)`. A placeholder that is not passed is looked for in the data. */
  translate(key: unknown, site: number, names: string[], values: unknown[]): unknown {
    const forms = this.setting.strings.get(String(key))
    if (!forms) return this.refuse(site, names.length, key, 'The template has no string for this value.')
    const counted = names.indexOf('count')
    const parts = pickForm(forms, counted < 0 ? undefined : this.need(values[counted], site, counted), this.locale)
    // A link made by a macro may stand inside a sentence; the words around it are still text.
    const asHtml = this.isHtml && values.some(isMarkup)
    let result = ''
    for (let at = 0; at < parts.length; at++) {
      const part = parts[at] as string
      const piece = at % 2 ? this.placeholder(part, site, names.indexOf(part), values) : part
      result += asHtml ? toHtml(piece) : piece
    }
    return asHtml ? markup(result) : result
  }

  private placeholder(name: string, site: number, position: number, values: unknown[]): unknown {
    if (name === 'brand.name') return this.setting.brand.name
    let value = values[position]
    if (position < 0) {
      const [root = '', ...rest] = name.split('.')
      value = valueAt(this.lookup(root), rest)
    }
    if (name === 'count' && typeof value === 'number') return formatNumber(value, this.locale)
    return isMarkup(value) ? value : this.text(value, site, position < 0 ? name : position)
  }

  /** `value` as text, unless that would be `undefined`, `NaN` or `[object Object]`. */
  private text(value: unknown, site: number, source: number | string): string {
    if (typeof value === 'string') return value
    if (typeof value === 'boolean' || Number.isFinite(value)) return String(value)
    if (Array.isArray(value) && value.every((item) => typeof item === 'string' || Number.isFinite(item)))
      return value.join(',')
    return this.refuse(
      site,
      source,
      value,
      typeof value === 'number' ? 'Must be a number.' : 'Must be text or a number.',
    )
  }

  private site(index: number): Site {
    return this.setting.template.sites[index] as Site
  }

  /** Blames the field that `value` came from. `source` is a position in the site's paths, or a path itself. */
  private refuse(site: number, source: number | string, value: unknown, reason = ''): never {
    const { file, line, label, paths } = this.site(site)
    const pattern = (typeof source === 'string' ? source : paths[source])?.split('.')
    const isMissing = value === undefined || value === null
    const place = new TemplateError(file, line, isMissing ? `${label} has no value.` : `${label}: ${reason}`)
    let fault = faultAt([], `The template cannot use this data. ${place.message}`)
    if (pattern && !RESERVED_NAMES.includes(pattern[0] ?? '')) {
      const found = locate(this.data, pattern, value)
      const keys = found ?? pattern.slice(0, pattern.includes('*') ? pattern.indexOf('*') : undefined)
      const read = Object.keys(this.setting.template.variables).flatMap((path) => path.split('.'))
      if (isMissing && found) fault = missingField(this.data, keys, (key) => read.includes(key))
      else fault = faultAt(keys, isMissing ? `The template cannot use this value. ${place.message}` : reason)
    }
    throw Object.assign(new InvalidInput([fault], 'invalid_data'), { cause: place })
  }
}
