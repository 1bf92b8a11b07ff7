import { runMjml } from '../../../src/node/templates/mjml-thread.ts'
import { bundleToModule, compileTemplates } from '../../../src/templates/compiling/compile.ts'
import { overlay } from '../../../src/templates/files.ts'
import { createMjml } from '../../../src/templates/mjml/mjml.ts'
import { createTemplates } from '../../../src/templates/rendering/render.ts'
import { brand } from '../build.ts'

export const document = (body, head = '') => `<mjml><mj-head>${head}</mj-head><mj-body>\n${body}\n</mj-body></mjml>`
export const section = (content) => `<mj-section><mj-column>${content}</mj-column></mj-section>`

function filesOf(own, engine = runMjml, images = {}) {
  const files = { builtIn: {}, own, images }
  return { ...files, mjml: createMjml(overlay(files), engine) }
}

/** Compiles `own` as on Node. Unlike the service, it throws for a broken single file too. */
export function onNode(own, engine = runMjml, images = {}) {
  const files = filesOf(own, engine, images)
  const bundle = compileTemplates(files)
  for (const { file, line, cause } of bundle.errors) throw new Error(`${file}:${line}: ${cause}`)
  return { files, bundle, templates: createTemplates({ bundle, brand }) }
}

/** Compiles `own` to the module that a Worker imports, which has no MJML to run. Without `warnings`, a warning throws. */
export function onWorkers(own, images = {}, warnings = undefined) {
  const module = bundleToModule(filesOf(own, runMjml, images), '{}', (message) => {
    if (!warnings) throw new Error(message)
    warnings.push(message)
  })
  const bundle = new Function(module.replace('export default', 'return'))()
  return { bundle, templates: createTemplates({ bundle, brand }) }
}
