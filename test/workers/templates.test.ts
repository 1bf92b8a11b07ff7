import { join, resolve } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { bundleToModule } from '../../src/templates/compiling/compile.ts'
import { brand, build, builtIn, mailFiles } from '../templates/build.ts'
import { bundle, projectWith } from './bundle.ts'
import { startWorker } from './workerd.ts'

test('the precompiled bundle renders the same mail in workerd, with no Node compatibility', async () => {
  const { files, templates } = build(mailFiles('<h1>{{ name }}</h1>'), builtIn)
  const { dir, remove } = projectWith({
    'bundle.js': bundleToModule(files),
    'main.js': `import bundle from './bundle.js'
    import { checkMail } from ${JSON.stringify(resolve('src/templates/checks/checks.ts'))}
    import { createTemplates } from ${JSON.stringify(resolve('src/templates/rendering/render.ts'))}
    export default {
      fetch() {
        const templates = createTemplates({ bundle, brand: ${JSON.stringify(brand)} })
        const mails = templates.list().map(({ name, samples }) => templates.render(name, samples.default, 'de'))
        return Response.json({ mails, findings: mails.flatMap(checkMail) })
      },
    }`,
  })
  onTestFinished(remove)
  await bundle(dir, join(dir, 'main.js'))
  const worker = await startWorker(dir, { objects: {} })
  onTestFinished(worker.kill)

  const mails = templates.list().map(({ name, samples }) => templates.render(name, samples.default, 'de'))
  expect((await worker.get('/')).body).toEqual({ mails, findings: [] })
})
