// Installs the committed HEAD as a user would, from a tarball and from git, and runs it on Node 20 and 24.
import assert from 'node:assert/strict'
import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { assertNoDevTools, assertServes, assertSmall } from './production.js'
import { cloneHead, envWithNode, newProject, reportSkip, run, workspace } from './workspace.js'

const USES_THE_LIBRARY = `
  import { openService } from 'postern'
  import { createClient } from 'postern/client'
  import { createTestService } from 'postern/testing'
  const service = await createTestService()
  await service.client.send({ to: 'jane@example.com', subject: 'Hello', text: 'Hi' })
  const [{ subject }] = await service.mail()
  await service.close()
  console.log(process.versions.node.split('.')[0], typeof openService, typeof createClient, subject)`

const nodes = { 20: envWithNode(20), 24: envWithNode(24) }
const clone = cloneHead()
run(['npm', 'ci'], { cwd: clone, env: nodes[20] })
run(['npm', 'pack', '--pack-destination', workspace], { cwd: clone, env: nodes[20] })
// So that nothing installed can lean on the clone's files.
for (const made of ['node_modules', 'dist']) rmSync(join(clone, made), { recursive: true })
const tarball = readdirSync(workspace).find((name) => name.endsWith('.tgz'))

for (const [source, spec] of Object.entries({ tarball: join(workspace, tarball), git: `git+file://${clone}` })) {
  for (const [major, env] of Object.entries(nodes)) {
    if (!env) {
      reportSkip(`the install from ${source}`, major)
      continue
    }
    const cwd = newProject(`${source}-${major}`)
    run(['npm', 'install', spec], { cwd, env })
    assertNoDevTools(cwd)
    const megabytes = assertSmall(cwd)
    const bare = { PATH: env.PATH }
    await assertServes([join(cwd, 'node_modules/.bin/postern'), 'serve'], { cwd, env: bare })
    const printed = run(['node', '--input-type=module', '-e', USES_THE_LIBRARY], { cwd, env: bare })
    assert.equal(printed.trim(), `${major} function function Hello`)
    run(['node', 'node_modules/postern/examples/stripe-receipt.js'], { cwd, env: bare })
    console.log(`ok: installed from ${source} on Node ${major}, in ${megabytes} MB`)
  }
}
