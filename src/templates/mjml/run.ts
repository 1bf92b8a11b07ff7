import { decodeHTML } from 'entities/decode'
import { InvalidInput } from '../../message/request/invalid-input.ts'
import type { Site } from '../bundle.ts'
import { occurrences, spend } from '../finishing/budget.ts'
import { cacheOutlines } from '../finishing/finish.ts'
import { escapeHtml, fill, isMarkup, OutlinedMarkup, SLOT, slot, slotsIn, withoutMarks } from '../finishing/slots.ts'
import { type Data, errorAt } from '../rendering/data-path.ts'
import { type RenderSetup, Run } from '../rendering/run.ts'
import { TemplateError } from '../template-error.ts'
import { spendOnDocument, spendOnValues } from './costs.ts'
import type { MjmlEngine, MjmlOutput } from './engine.ts'
import { planDocument } from './plan.ts'

/** These filters change only the white space of what a macro rendered, so its components stay components. */
const KEEPS_COMPONENTS = /^(trim|indent)$/
const SLOTS = new RegExp(SLOT, 'g')

const refusal = (reason: string) =>
  new InvalidInput([errorAt([], `The template cannot use this data. ${reason}`)], 'invalid_data')

/** Returns the cached steps that all MJML templates of a folder share. */
export function createSteps(engine: MjmlEngine) {
  function compile(document: string): Omit<MjmlOutput, 'json'> & { tree: string } {
    spendOnDocument(document)
    const output = engine(document.startsWith('{') ? JSON.parse(document) : document)
    if ('failure' in output) throw refusal(`MJML fails: ${output.failure.slice(0, 200)}`)
    return { html: output.html, errors: output.errors, tree: JSON.stringify(output.json) }
  }
  return {
    plan: cacheOutlines(planDocument, (plan) => plan?.parts.join('').length ?? 0),
    /** Takes a document as MJML, or as the text of its JSON form. */
    compile: cacheOutlines(compile, ({ html, tree }) => html.length + tree.length),
  }
}

export interface MjmlSetup extends ReturnType<typeof createSteps> {
  /** The strings that the authors wrote in Nunjucks expressions. */
  literals: Set<unknown>
  /** This collects what MJML reports while the samples are rendered. It is `undefined` afterwards. */
  sampleErrors?: MjmlOutput['errors']
}

/** Renders a mail as people do by hand: Nunjucks first, and then MJML. Only the template's own text is read as MJML. */
export class MjmlRun extends Run {
  private readonly mjml: MjmlSetup
  private readonly renderSetup: RenderSetup
  /** The site that printed each slot, by the slot's number. */
  private readonly sites: number[] = []
  /** HTML from `safe`, `markdown` and the like, by the slot that stands for it while MJML parses the document. */
  private readonly markup = new Map<number, string>()

  constructor(setup: RenderSetup, data: Data, mjml: MjmlSetup) {
    super(setup, data)
    this.renderSetup = setup
    this.mjml = mjml
  }

  override print(value: unknown, site: number): string {
    if (!this.isHtml || value instanceof OutlinedMarkup) return super.print(value, site)
    // A string that the author passed to a macro is the template's own text, and may hold attributes or components.
    const written = isMarkup(value) ? value.val : value
    if (this.mjml.literals.has(written) && !this.renderSetup.template.origins[site])
      return isMarkup(value) ? value.val : escapeHtml(String(value))
    const next = this.html.length
    const printed = super.print(value, site)
    this.sites[next] = site
    if (!printed || this.html.length > next) return printed
    this.markup.set(next, printed)
    return this.slot(decodeHTML(printed), printed)
  }

  override filter(name: string, sites: number[], args: unknown[]): unknown {
    const [value, ...rest] = args
    if (!(value instanceof OutlinedMarkup && KEEPS_COMPONENTS.test(name))) return super.filter(name, sites, args)
    return this.markSafe(String(super.filter(name, sites, [value.outline, ...rest])))
  }

  override render(file: string, isHtml = false): string {
    const outline = super.render(file, isHtml)
    if (!isHtml) return outline
    spend(outline.length / 2, 'MJML components')
    const plan = this.mjml.plan(outline)
    if (!plan) return this.withMarkup(outline)
    if (plan.slotAsName !== undefined) this.refuseName(plan.slotAsName)

    // A value can end neither an attribute nor a style, even if it is marked as safe.
    const values = this.html.map((html) => withoutMarks(html).replaceAll('"', "'").replaceAll('<', '&lt;'))
    for (const index of plan.colors) if (/^#[\da-f]{6}$/i.test(values[index] ?? '')) values[index] = slot(index)
    const read = plan.parts.flatMap((part) => (typeof part === 'number' ? (values[part] ?? '') : []))
    if (read.length) spendOnValues(read, occurrences([outline, ...this.markup.values()].join(), '<') / 2)
    const { html, tree, errors } = this.mjml.compile(fill(plan.parts, values))
    this.mjml.sampleErrors?.push(...errors)
    for (const { message } of errors) {
      const isFromData = plan.parts.some((part) => typeof part === 'number' && message.includes(`: ${values[part]}`))
      if (isFromData && !SLOT.test(message)) this.warnings.add(`data: MJML reports: ${message.slice(0, 200)}`)
    }
    if (!plan.hasSelectors || !slotsIn(html).some((index) => this.markup.has(index))) return this.withMarkup(html)
    // MJML's selectors must see the markup too. In the parsed document it cannot be taken for components.
    const withContent = JSON.stringify(JSON.parse(tree), (_, value) =>
      typeof value === 'string' ? this.withMarkup(value) : value,
    )
    return this.mjml.compile(withContent).html
  }

  private withMarkup(outline: string): string {
    return this.markup.size ? outline.replace(SLOTS, (mark, index) => this.markup.get(Number(index)) ?? mark) : outline
  }

  private refuseName(index: number): never {
    const { file, line } = this.renderSetup.bundle.sites[this.sites[index] ?? 0] as Site
    const advice = 'Write the name out, inside an {% if %} if need be, and put only its value in {{ }}.'
    const cause = new TemplateError(file, line, `A value cannot name an MJML tag or attribute. ${advice}`)
    throw Object.assign(refusal(cause.message), { cause, isTemplateError: true })
  }
}
