// The Dockerfile and compose.yaml are followed by .ci/check-docker.
import { spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { parseAllDocuments } from 'yaml'
import { usePostgres } from '../postgres/server.ts'
import { plain } from '../support/api.ts'
import { COMMAND } from '../support/process.ts'
import { findProgram } from '../support/programs.ts'
import { fakeProviders, scratchDir } from '../support/scratch.ts'
import { startService } from '../support/service.ts'

const docs = readFileSync('docs/deployment.md', 'utf8')

test("systemd accepts the docs' unit without a remark", ({ skip }) => {
  const program = findProgram('systemd-analyze')
  skip(!program, "needs systemd-analyze, which is in Debian's package systemd")
  const dir = scratchDir()
  mkdirSync(join(dir, 'node_modules/.bin'), { recursive: true })
  symlinkSync(COMMAND, join(dir, 'node_modules/.bin/postern'))
  const unit = /```ini\n(.*?)```/s.exec(docs)[1]
  writeFileSync(join(dir, 'postern.service'), unit.replaceAll('/srv/postern', dir))

  const { status, stderr } = spawnSync(program, ['verify', join(dir, 'postern.service')], { encoding: 'utf8' })
  // It also remarks on the machine's own units.
  expect([status, stderr.split('\n').filter((line) => line.includes('postern'))]).toEqual([0, []])
})

const postgres = usePostgres()

test("the Kubernetes manifest's settings, with the docs' Secret, start a service that passes its probes", async () => {
  const [deployment] = parseAllDocuments(readFileSync('examples/kubernetes/postern.yaml', 'utf8'))
  const [container] = deployment.toJS().spec.template.spec.containers
  const { fakes, env: provider } = await fakeProviders(['resend'])
  const secret = {
    'database-url': await postgres.createDatabase(),
    'api-keys': 'shop:shop-key',
    'admin-key': 'admin-key',
    'encryption-key': randomBytes(32).toString('base64'),
    'resend-api-key': provider.RESEND_API_KEY,
  }
  expect([...docs.matchAll(/--from-literal=([\w-]+)/g)].map(([, key]) => key)).toEqual(Object.keys(secret))

  const dir = scratchDir()
  for (const [key, value] of Object.entries(secret)) writeFileSync(join(dir, key), value)
  const mounted = (value) =>
    dirname(value) === container.volumeMounts[0].mountPath ? join(dir, basename(value)) : value
  const service = await startService({
    API_KEYS: '',
    ADMIN_KEY: '',
    NODE_ENV: 'production',
    RESEND_BASE_URL: provider.RESEND_BASE_URL,
    ...Object.fromEntries(container.env.map(({ name, value }) => [name, mounted(value)])),
  })

  for (const probe of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
    expect((await service.anonymous.get(probe.httpGet.path)).status).toBe(200)
  }
  await service.until(await service.send(plain()), 'sent')
  expect(fakes[0].delivered).toHaveLength(1)
})
