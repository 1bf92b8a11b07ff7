import { cpSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { precompiled } from '../../../dist/node/templates/built-in.js'
import { loadTemplateFiles } from '../../../src/node/templates/template-extras.ts'
import { createTemplates } from '../../../src/templates/rendering/render.ts'
import { BASE_ENV, connect, welcome } from '../../support/api.ts'
import { spawnCommand } from '../../support/process.ts'
import { scratchDir } from '../../support/scratch.ts'
import { brand, build, builtIn } from '../build.ts'

test('the mails that the build compiled are the same as those compiled now', async () => {
  const everything = (templates) =>
    templates.list().map((info) => ({
      info,
      mails: Object.values(info.samples).flatMap((data) =>
        info.locales.map((tag) => templates.render(info.name, data, tag)),
      ),
    }))
  const bundle = await precompiled(await loadTemplateFiles())
  expect(everything(createTemplates({ bundle, brand }))).toEqual(everything(build({}, builtIn).templates))
})

test('a built-in mail that was edited after the build is used as it is now', async () => {
  const cwd = scratchDir()
  for (const path of ['dist', 'templates', 'package.json']) cpSync(path, join(cwd, path), { recursive: true })
  symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'))
  writeFileSync(join(cwd, 'templates/welcome/subject.txt'), 'Edited')
  const command = spawnCommand(['serve'], { env: BASE_ENV, cwd, script: join(cwd, 'dist/cli/main.js') })
  onTestFinished(async () => void (await command.kill()))
  const service = connect(await command.started)
  expect(await service.message(await service.send(welcome()))).toMatchObject({ subject: 'Edited' })
})
