/// <reference path="../untyped-modules.d.ts" />
import { decodeHTML } from 'entities/decode'
import nunjucks, { type Environment } from 'nunjucks/browser/nunjucks-slim.js'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import { CUSTOM_CSS } from '../brand.ts'
import { type CompiledBrand, type CompiledTemplate, DEFINITIONS, type Site, type TemplateBundle } from '../bundle.ts'
import { resolveName } from '../files.ts'
import { RENDER_LIMITS, spend } from '../finishing/budget.ts'
import { RIGHT_TO_LEFT_LETTER } from '../finishing/direction.ts'
import { escapeHtml, isMarkup, markup, OutlinedMarkup, slot, withoutMarks } from '../finishing/slots.ts'
import { UNSUBSCRIBE_URL } from '../unsubscribe-link.ts'
import { blame, refusalFor } from './blame.ts'
import { type Data, given, isPlainObject, isPrintable, member } from './data-path.ts'
import { searchCost, spendOnFilter, spendOnMethod, spendOnReading, spendOnResult } from './filters/costs.ts'
import { yearAt } from './filters/dates.ts'
import { BadArgument, checkArguments, DEFAULTING_FILTERS, type FilterContext, NOT_A_LIST } from './filters/filters.ts'
import { type Forms, translate } from './filters/translate.ts'
import { OBJECT_METHODS, pythonHint, rangeLength } from './methods.ts'

/** Names that mean the same in every template, whatever the data holds. */
export const RESERVED_NAMES = ['brand', 'locale', '$takesSubject', '$unsubscribeUrl']
const STEPS_PER_ITEM = 10
const CONSTANTS: Data = { True: true, False: false, None: null }
/** Names that have a value where the data gives none. */
export const DEFAULT_NAMES = ['now', 'year', ...Object.keys(CONSTANTS)]

/** What stays the same for every mail of one template, in one brand and locale. */
export interface RenderSetup {
  environment: Environment & { run?: Run }
  bundle: TemplateBundle
  template: CompiledTemplate
  brand: Data
  /** This is `undefined` for the default brand. */
  named?: CompiledBrand
  locale: string
  isRightToLeft: boolean
  timeZone?: string
  strings: Map<string, Forms>
  now(): number
}

/** Nunjucks's record of one file's variables and blocks. */
interface Context {
  ctx: Data
  blocks: Record<string, ((...args: unknown[]) => void)[]>
  getExported(): Data
}

interface Frame {
  parent?: Frame
  lookup(name: string): unknown
}

/** Joining strings copies nothing until the result is read, so a template's output is paid for in time when it returns. */
function paidFor(output: string): string {
  spend(output.length / 8, 'the length of the mail')
  return output
}

/**
 * One mail being rendered. Compiled templates call it as their `runtime`. It is Nunjucks's own runtime, plus the checks
 * that name a wrong value, and it writes HTML as an outline. A `site` is the number of an expression in `bundle.sites`.
 *
 * The runtime, `Context` and `Frame` are internals of Nunjucks, which is why package.json pins it exactly.
 */
export class Run implements FilterContext {
  readonly env: RenderSetup['environment']
  readonly ctx: Data
  readonly locale: string
  readonly isRightToLeft: boolean
  readonly timeZone?: string
  /** The value of each slot, as HTML and as text. */
  readonly html: string[] = []
  readonly texts: string[] = []
  readonly warnings = new Set<string>()
  isHtml = false
  /** The reader's own link. It is `undefined` for a mail without a topic. */
  unsubscribeUrl: string | undefined
  private readonly setup: RenderSetup
  /** The sites of the calls that have not returned yet. */
  private readonly calls: number[] = []
  /** The sites of the arguments of the running filter. */
  private filtering: number[] = []
  private top: { context: Context; frame: Frame } | undefined
  /** The first import of each file, by its path. */
  private readonly imports = new Map<string, Context>()
  /** The pieces of each right-to-left phrase that `t` has made, by its whole text. */
  private phrases: Map<unknown, unknown[]> | undefined
  private importing: string | undefined

  constructor(setup: RenderSetup, data: Data) {
    this.setup = setup
    this.env = setup.environment
    this.locale = setup.locale
    this.isRightToLeft = setup.isRightToLeft
    this.timeZone = setup.timeZone
    this.ctx = data
  }

  /** Renders `file` as text or, with `isHtml`, as an outline. */
  render(file: string, isHtml = false): string {
    this.isHtml = isHtml
    this.top = undefined
    this.imports.clear()
    this.env.run = this
    try {
      return paidFor(this.env.render(file))
    } catch (error) {
      throw refusalFor(error)
    } finally {
      this.env.run = undefined
    }
  }

  /** Renders one block of the file that was rendered last. */
  block(name: string): string {
    const { context, frame } = this.top ?? {}
    let result = ''
    this.env.run = this
    try {
      context?.blocks[name]?.[0]?.(this.env, context, frame, this, (error: unknown, output: string) => {
        if (error) throw error
        result = paidFor(output)
      })
    } catch (error) {
      throw refusalFor(error)
    }
    return result
  }

  // Compiled templates call the methods below; see compiling/source/compiler.ts.

  enter(context: Context, frame: Frame): void {
    this.top ??= { context, frame }
    if (!this.importing) return
    if (!this.imports.has(this.importing)) this.imports.set(this.importing, context)
    this.importing = undefined
    // An importer may take whatever the file has, also what that file imports.
    context.getExported = () => context.ctx
  }

  handleError(error: unknown): never {
    throw error
  }

  contextOrFrameLookup(context: Context, frame: Frame, name: string): unknown {
    spend(1, 'loops')
    const local = frame.lookup(name)
    if (local !== undefined) return local
    return Object.hasOwn(context.ctx, name) ? context.ctx[name] : this.lookup(name)
  }

  /** Looks up a name that is not a local variable. Macros see these too, wherever they were imported from. */
  lookup(name: string): unknown {
    const { bundle, brand, named, template, now } = this.setup
    const top = this.top?.context.ctx
    if (top && Object.hasOwn(top, name)) return top[name]
    if (name === 'brand') return brand
    if (name === 'locale') return this.locale
    if (name === '$takesSubject') return template.subject.includes('block')
    // The built-in layout reads this name, so that it shows no link in a mail without a topic, whatever the data holds.
    if (name === '$unsubscribeUrl') return this.unsubscribeUrl && (this.lookup(UNSUBSCRIBE_URL) || this.unsubscribeUrl)
    const value = member(this.ctx, name)
    if (given(value) !== undefined) return value
    if (name === UNSUBSCRIBE_URL && this.unsubscribeUrl) return this.unsubscribeUrl
    const imported = [...this.imports.values()]
      .map(({ ctx }) => member(ctx, name))
      .find((each) => !/^(undefined|function)$/.test(typeof each))
    const shared = imported ?? member((named ?? bundle).globals, name) ?? member(CONSTANTS, name)
    if (shared !== undefined) return shared
    spend(name === 'now' || name === 'year' ? 20 : 2, 'loops')
    if (name === 'now') return new Date(now()).toISOString()
    return name === 'year' ? yearAt(now(), this.timeZone) : value
  }

  memberLookup(holder: unknown, key: unknown): unknown {
    spendOnReading(key)
    // A list that is absent counts as empty.
    return (holder ?? key) === 'length' && holder !== 'length' ? 0 : nunjucks.runtime.memberLookup(holder, key)
  }

  inOperator(key: unknown, holder: unknown): boolean {
    const keySteps = spendOnReading(key)
    if (Array.isArray(holder)) spend((holder.length * keySteps) / 16, 'searches')
    else if (typeof holder === 'string' || isMarkup(holder)) spend(searchCost(holder, key), 'searches')
    if (isMarkup(holder)) return holder.val.includes(String(key))
    return nunjucks.runtime.inOperator(key, holder ?? [])
  }

  given(value: unknown): unknown {
    return given(value)
  }

  /** Spends for one side of a comparison or a test, which may turn it into text or a number. */
  compared(value: unknown): unknown {
    spendOnReading(value)
    return value
  }

  markSafe(output: string): unknown {
    return this.isHtml ? new OutlinedMarkup(output, this.html) : markup(output)
  }

  /** What `{% set %}…{% endset %}` or `{% filter %}` rendered is escaped already, so it is markup unless it is plain text. */
  captured(output: string): unknown {
    if (!this.isHtml) return output
    const captured = new OutlinedMarkup(output, this.html)
    const { val } = captured
    return /[&"'<>`\\]/.test(paidFor(val)) ? captured : val
  }

  /** Joins a translated phrase, whose own text is at the even positions of `pieces` and whose values are at the odd ones. */
  phrase(pieces: unknown[], site: number): unknown {
    // A link made by a macro may stand inside a sentence; the words around it are still text.
    if (this.isHtml && pieces.some(isMarkup)) return this.markSafe(this.printPhrase(pieces, site))
    const text = pieces.join('')
    if (this.isHtml && this.isRightToLeft && RIGHT_TO_LEFT_LETTER.test(text)) {
      this.phrases ??= new Map()
      if (!pieces.includes(text, 1)) this.phrases.set(text, pieces)
    }
    return text
  }

  /** In right-to-left mail a phrase's own text goes into the outline, so that only its values get a direction. */
  private printPhrase(pieces: unknown[], site: number): string {
    const isOwnText = (at: number) => this.isRightToLeft && at % 2 === 0
    return pieces
      .map((piece, at) => (isOwnText(at) ? escapeHtml(withoutMarks(piece as string)) : this.print(piece, site)))
      .join('')
  }

  print(value: unknown, site: number): string {
    const pieces = this.isHtml && this.phrases?.get(value)
    if (pieces) return paidFor(this.printPhrase(pieces, site))
    if (!isMarkup(value)) return this.slot(this.text(value, site))
    if (!this.isHtml) return value.val
    if (value instanceof OutlinedMarkup) return value.outline
    spend(4 + value.val.length / 4, 'the length of the mail')
    // Markup that can open no tag and end no attribute or rule can stand in a slot, like any value.
    const isFlat = !/[<>"'{};]/.test(value.val.replace(/&#?\w+;/g, ''))
    return isFlat ? this.slot(decodeHTML(value.val), value.val) : withoutMarks(value.val)
  }

  slot(text: string, html?: string): string {
    if (!this.isHtml || !text) return text
    const escaped = html ?? escapeHtml(text)
    spend(4 + text.length / 16 + (escaped.length - text.length) / 4, 'the number of values')
    this.html.push(escaped)
    return slot(this.texts.push(text) - 1)
  }

  /** Checks one side of `+`, `~` or another operator. */
  operand(value: unknown, site: number): unknown {
    if (isMarkup(value)) spendOnReading(value)
    else this.text(value, site)
    return value
  }

  /** Checks what a loop runs over. Nunjucks would take `{ "length": 1e9 }` for a list, and a string for one of letters. */
  items(value: unknown, site: number): unknown {
    if (!value) return value
    if (typeof value !== 'object' || !(Symbol.iterator in value)) return this.refuse(site, value, NOT_A_LIST)
    const list = Array.isArray(value) ? value : [...(value as Iterable<unknown>)]
    spend(list.length * STEPS_PER_ITEM, 'loops')
    return list
  }

  pairs(value: unknown, site: number): unknown {
    if (!isPlainObject(value)) return this.items(value, site)
    spend(Object.keys(value).length * 2 * STEPS_PER_ITEM, 'loops')
    return value
  }

  file(name: unknown, site: number, isOptional = false): string {
    const { programs, sites } = this.setup.bundle
    spend(40, 'includes and imports')
    const written = isMarkup(name) ? name.val : this.text(name, site)
    const path = written.startsWith('.') ? resolveName(sites[site]?.file ?? '', written) : written
    const { named } = this.setup
    // A brand's own CSS may include the default brand's. Every other file gets the brand's in its place.
    if (named && path === CUSTOM_CSS && !named.cssFiles.includes(sites[site]?.file ?? '')) return named.customCss
    if (Object.hasOwn(programs, path)) return path
    return isOptional ? DEFINITIONS : this.refuse(site, name, `There is no file "${path.slice(0, 100)}".`)
  }

  optionalFile(name: unknown, site: number): string {
    return this.file(name, site, true)
  }

  library(name: unknown, site: number): string {
    const path = this.file(name, site)
    this.importing = path
    return path + DEFINITIONS in this.setup.bundle.programs ? path + DEFINITIONS : path
  }

  filter(name: string, sites: number[], args: unknown[]): unknown {
    const isOwn = Object.hasOwn(this.setup.bundle.filters, name)
    this.filtering = sites
    try {
      const checked = isOwn ? args : checkArguments(name, args)
      if (isOwn) spendOnReading(args, 8)
      else if (!DEFAULTING_FILTERS.has(name)) spendOnFilter(name, checked)
      const result = (this.env.filters[name] as (...args: unknown[]) => unknown).apply(this, checked)
      return checked.includes(result) ? result : spendOnResult(result)
    } catch (error) {
      if (error instanceof InvalidInput) throw error
      const position = error instanceof BadArgument ? error.position : 0
      const detail = isOwn && error instanceof Error ? ` ${error.message.slice(0, 200)}` : ''
      const reason =
        error instanceof BadArgument ? error.message : `The "${name}" filter cannot take this value.${detail}`
      return this.refuse(sites[position] ?? sites[0] ?? 0, args[position], reason)
    }
  }

  printable(value: unknown): unknown {
    return isMarkup(value) ? value : this.text(value, this.filtering[0] ?? 0)
  }

  warn(message: string): void {
    if (this.warnings.size >= RENDER_LIMITS.warnings) return
    const [path] = this.pathsAt(this.filtering[0] ?? 0)
    this.warnings.add(`data${path ? `.${path}` : ''}: ${message}`)
  }

  /** `sites` are those of the call and of its arguments. A field of the data does not hide a function of its name. */
  call(callee: unknown, sites: [number, ...number[]], args: unknown[]): unknown {
    const [site] = sites
    const { bundle, environment } = this.setup
    const name = bundle.sites[site]?.label ?? ''
    spend(10, 'calls')
    if (typeof callee !== 'function' && name === 't') return translate(this, this.setup.strings, sites, args)
    const called =
      typeof callee === 'function' ? callee : (member(bundle.filters, name) ?? member(environment.globals, name))
    if (typeof called !== 'function')
      return this.refuse(site, callee, 'It is not a macro or function, so it cannot be called.')
    if (called === environment.globals.range) {
      spendOnReading(args)
      if (rangeLength(args) > RENDER_LIMITS.rangeLength)
        return this.refuse(site, args, `A range holds at most ${RENDER_LIMITS.rangeLength} numbers.`)
    }
    this.calls.push(site)
    const result = called.apply(this, args)
    this.calls.pop()
    return spendOnResult(result)
  }

  method(holder: unknown, key: string, [site, holderSite]: [number, number], args: unknown[]): unknown {
    const method = this.memberLookup(holder, key)
    const jinja = isPlainObject(holder) && member(OBJECT_METHODS, key)
    if (typeof method !== 'function') {
      if (typeof jinja === 'function') {
        spend(key === 'get' ? spendOnReading(args[0]) : 4 * Object.keys(holder as Data).length, 'loops')
        return jinja(holder, ...args)
      }
      return this.refuse(
        holderSite,
        holder,
        `The template cannot call "${String(key).slice(0, 100)}" on it.${pythonHint(key)}`,
      )
    }
    try {
      spendOnMethod(holder, String(key), args)
      return this.call(method, [site], args)
    } catch (error) {
      if (error instanceof InvalidInput || (typeof holder === 'object' && !Array.isArray(holder))) throw error
      return this.refuse(holderSite, holder ?? '', `The template's call of "${key}" fails on it.`)
    }
  }

  /** Returns `value` as text, or refuses the mail if that would be `undefined`, `NaN` or `[object Object]`. */
  text(value: unknown, site: number, path?: string): string {
    spendOnReading(value)
    if (typeof value === 'string') return value
    if (isPrintable(given(value))) return String(value)
    return this.refuse(site, value, typeof value === 'number' ? 'Must be a number.' : 'Must be text or a number.', path)
  }

  /** Returns the fields that the value at `site` may have come from, judging by the calls that led there. */
  private pathsAt(site: number): string[] {
    const origins = this.setup.template.origins[site] ?? []
    const reached = origins.filter(({ via }) => via.every((call) => this.calls.includes(call)))
    return reached.sort((one, other) => other.via.length - one.via.length).map(({ path }) => path)
  }

  refuse(site: number, value: unknown, reason: string, path?: string): never {
    const { template, bundle } = this.setup
    const paths = (path ? [path] : this.pathsAt(site)).filter(
      (each) => !RESERVED_NAMES.includes(each.split('.')[0] ?? ''),
    )
    throw blame({ template, data: this.ctx, site: bundle.sites[site] as Site, paths, value, reason })
  }
}
Object.setPrototypeOf(Run.prototype, nunjucks.runtime)
