import { onTestFinished } from 'vitest'
import { BASE_ENV, connect } from './api.ts'
import { spawnCommand } from './process.ts'
import { scratchDir } from './scratch.ts'

/** Runs the built command to its end, in a fresh folder unless `cwd` is given. */
export function runCommand(args, env = {}, cwd = scratchDir()) {
  const command = spawnCommand(args, { env, cwd })
  onTestFinished(async () => void (await command.kill()))
  return command.exited
}

/** Starts the built service, which is killed when the test ends. The same `cwd` gives the same database. */
export async function startCommand(env = {}, { cwd = scratchDir(), args = ['serve'], under = [] } = {}) {
  const command = spawnCommand(args, { env: { ...BASE_ENV, ...env }, cwd, under })
  onTestFinished(async () => void (await command.kill()))
  return { ...command, ...connect(await command.started), cwd }
}
