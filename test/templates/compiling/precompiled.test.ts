import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { unstable_startWorker } from 'wrangler'
import { bundleToModule } from '../../../src/templates/compiling/compile.ts'
import { brand, build, builtIn, mailFiles } from '../build.ts'

test('the precompiled bundle renders the same mail in workerd, with no Node compatibility', async () => {
  process.env.WRANGLER_SEND_METRICS = 'false'
  process.env.CLOUDFLARE_CF_FETCH_ENABLED = 'false'
  const { files, templates } = build(mailFiles('<h1>{{ name }}</h1>'), builtIn)
  const folder = mkdtempSync(join(tmpdir(), 'templates-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  writeFileSync(join(folder, 'bundle.js'), bundleToModule(files))
  writeFileSync(
    join(folder, 'wrangler.toml'),
    'name = "templates"\nmain = "main.js"\ncompatibility_date = "2025-09-01"',
  )
  writeFileSync(
    join(folder, 'main.js'),
    `import bundle from './bundle.js'
    import { checkMail } from ${JSON.stringify(resolve('src/templates/checks/checks.ts'))}
    import { createTemplates } from ${JSON.stringify(resolve('src/templates/rendering/render.ts'))}
    export default {
      fetch() {
        const templates = createTemplates({ bundle, brand: ${JSON.stringify(brand)} })
        const mails = templates.list().map(({ name, samples }) => templates.render(name, samples.default, 'de'))
        return Response.json({ mails, diagnostics: mails.flatMap(checkMail) })
      },
    }`,
  )
  const worker = await unstable_startWorker({
    config: join(folder, 'wrangler.toml'),
    dev: { server: { hostname: '127.0.0.1', port: 0 }, inspector: false, watch: false, logLevel: 'error' },
  })
  onTestFinished(() => worker.dispose())

  const mails = templates.list().map(({ name, samples }) => templates.render(name, samples.default, 'de'))
  expect(await (await worker.fetch('http://localhost/')).json()).toEqual({ mails, diagnostics: [] })
})
