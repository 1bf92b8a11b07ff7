import { messageOf } from '../../base/text.ts'
import { loadTemplateFiles } from '../../node/templates/template-extras.ts'
import type { CompiledTemplate, FileError } from '../../templates/bundle.ts'
import { compileFolder } from '../../templates/compiling/compile.ts'
import type { Brand, NamedBrand, TemplateInfo } from '../../templates/contract.ts'
import type { Data } from '../../templates/rendering/data-path.ts'
import { createTemplates } from '../../templates/rendering/render.ts'
import { sampleOptions } from '../../templates/unsubscribe-link.ts'
import { withOwnImages } from '../../ui/mail-view.ts'

const NOW = Date.UTC(2026, 2, 14, 9, 30)

/** A rendered mail. Its images are inlined in `html`, so that a changed image is a changed mail. */
export interface ShownMail {
  subject: string
  text: string
  html: string
}

/** The templates folder at one moment: at the git ref, or as it is now. */
export interface Version {
  /** The templates that compile, by name. */
  templates: Map<string, CompiledTemplate>
  errors: (FileError & { isFatal: boolean })[]
  /** The named brands that compile, by id. */
  brands: Map<string, NamedBrand>
  /** Returns `undefined` if this version lacks the template or the brand. */
  info(name: string, brand?: string): TemplateInfo | undefined
  render(name: string, data: Data, locale: string, brand?: string): { mail?: ShownMail; error?: string }
}

/** Runs `work` with a stopped clock and the same random numbers each time, since a user's filters may read either. */
function repeatably<Result>(work: () => Result): Result {
  const [RealDate, realRandom] = [Date, Math.random]
  let seed = 1
  Math.random = () => {
    seed = (seed * 48_271) % 2_147_483_647
    return seed / 2_147_483_647
  }
  globalThis.Date = new Proxy(RealDate, {
    construct: (target, args) => Reflect.construct(target, args.length ? args : [NOW]),
    get: (target, key) => (key === 'now' ? () => NOW : Reflect.get(target, key)),
  })
  try {
    return work()
  } finally {
    globalThis.Date = RealDate
    Math.random = realRandom
  }
}

/** Compiles as much of `folder` as it can. Without a folder, the version holds only the built-in mails. */
export async function openVersion(folder: string | undefined, brand: Brand): Promise<Version> {
  const { bundle, errors, fatal } = compileFolder(await loadTemplateFiles(folder))
  const templates = createTemplates({ bundle, brand, now: () => NOW })
  return {
    templates: new Map(bundle.templates.map((template) => [template.info.name, template])),
    errors: errors.map((error) => ({ ...error, isFatal: fatal.includes(error) })),
    brands: new Map(templates.brands().map((named) => [named.id, named])),
    info: templates.get,
    render(name, data, locale, id) {
      try {
        const mail = repeatably(() =>
          templates.render(name, data, locale, undefined, sampleOptions(templates.get(name), id)),
        )
        return { mail: { subject: mail.subject, text: mail.text, html: withOwnImages(mail) } }
      } catch (error) {
        return { error: messageOf(error) }
      }
    },
  }
}
