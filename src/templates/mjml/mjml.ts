import type { CompiledTemplate, FileTexts, MjmlSupport } from '../bundle.ts'
import { findAll, parse } from '../compiling/source/parser.ts'
import type { Data } from '../rendering/data-path.ts'
import type { RenderSetup } from '../rendering/run.ts'
import type { MjmlEngine } from './engine.ts'
import { expandIncludes } from './includes.ts'
import { precompile } from './precompile.ts'
import { createSteps, MjmlRun, type MjmlSetup } from './run.ts'
import { HAS_COMPONENT } from './tokens.ts'
import { validate } from './validate.ts'

/** Everything that the compiler and the renderer need for the MJML among `texts`. Only such a folder loads this. */
export function createMjml(texts: FileTexts, engine: MjmlEngine): MjmlSupport {
  const steps = createSteps(engine)
  const setups = new WeakMap<CompiledTemplate, MjmlSetup>()
  const sourcesOf = ({ files }: CompiledTemplate): FileTexts =>
    Object.fromEntries(
      Object.entries(texts).filter(
        ([path, text]) => files.includes(path) && !/\.(json|txt)$/.test(path) && HAS_COMPONENT.test(text),
      ),
    )

  function setupOf(template: CompiledTemplate): MjmlSetup {
    const known = setups.get(template)
    if (known) return known
    const trees = template.files
      .filter((path) => !/\.(json|txt)$/.test(path))
      .map((path) => parse(path, texts[path] ?? ''))
    const literals = trees.flatMap((tree) => findAll(tree, 'Literal').map(({ value }) => value))
    const setup = {
      ...steps,
      literals: new Set(literals.filter((value) => typeof value === 'string')),
      sampleErrors: [],
    }
    setups.set(template, setup)
    return setup
  }

  return {
    expand: (path) => (/<mj-include\b|\.mjml["']/.test(texts[path] ?? '') ? expandIncludes(path, texts) : undefined),
    createRun: (setup: RenderSetup, data: Data) => new MjmlRun(setup, data, setupOf(setup.template)),
    validate(template) {
      const setup = setupOf(template)
      const rendered = setup.sampleErrors ?? []
      setup.sampleErrors = undefined
      return validate(sourcesOf(template), engine, rendered)
    },
    precompile: (template, onFlaw) =>
      precompile(template.html, { texts, sources: sourcesOf(template), engine, onFlaw }),
  }
}
