// Runs a container as a plain process in the image's folder. A mounted folder becomes a link.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { rmSync, symlinkSync } from 'node:fs'
import { isAbsolute } from 'node:path'
import { createInterface } from 'node:readline'
import { freePort } from '../production.js'
import { run } from '../workspace.js'
import { image, inStage, isRoot, rooted } from './image.js'

const DEADLINE_MS = 120_000

/** Calls `work` with these mounts in place, and with no others. */
export async function withMounts(mounts, work) {
  const links = mounts.filter(({ source }) => isAbsolute(source))
  for (const { target } of mounts.filter((mount) => !links.includes(mount))) assert.equal(inStage(target), image.volume)
  for (const { source, target } of links) symlinkSync(source, inStage(target))
  await work()
  for (const { target } of links) rmSync(inStage(target))
}

/** Starts the container's process. `overrides` are settings that suit it to this machine. */
export function startProcess({ command, user, env: own }, overrides = {}) {
  const [file, ...args] = [...image.entrypoint, ...(command ?? image.command).map(rooted)]
  const env = { ...image.env, ...own, ...overrides }
  const uid = isRoot ? Number.parseInt(user || image.uid, 10) : undefined
  const child = spawn(file, args, { cwd: image.cwd, env, uid, gid: uid, stdio: ['ignore', 'pipe', 'inherit'] })
  process.on('exit', () => child.kill('SIGKILL'))
  setTimeout(() => child.kill('SIGKILL'), DEADLINE_MS).unref()
  return { child, env, lines: createInterface(child.stdout), exited: once(child, 'close') }
}

/** Starts a service on a free loopback port, and resolves once the image's health check has passed. */
export async function startService(container, overrides = {}) {
  const asked = { ...image.env, ...container.env }
  assert.equal(asked.HOST, '0.0.0.0')
  assert.equal(container.healthcheck, undefined, "the image's health check applies")
  const port = String(await freePort())
  const ports = Object.fromEntries(
    ['PORT', 'WORKER_PORT'].filter((name) => asked[name] === image.env.PORT).map((name) => [name, port]),
  )
  const { child, env, lines, exited } = startProcess(container, { HOST: '127.0.0.1', ...ports, ...overrides })
  const started = new Promise((done) =>
    lines.on('line', (line) => /"(listening on|worker started)/.test(line) && done()),
  )
  await Promise.race([started, exited.then(([code]) => assert.fail(`the service ended with ${code} at its start`))])
  run(image.health, { cwd: image.cwd, env })

  return {
    url: `http://127.0.0.1:${port}`,
    env,
    async stop() {
      child.kill('SIGTERM')
      assert.deepEqual(await exited, [0, null])
    },
  }
}
