// Where the checks work: a temporary folder, away from the checkout and its tools. They are plain JavaScript because
// they start on a machine that has only Node 20.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url))

export const workspace = mkdtempSync(join(tmpdir(), 'postern-check-'))
process.on('exit', () => rmSync(workspace, { recursive: true, force: true }))
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

/** The machine's own environment, without what an npm script adds to it. */
export const machineEnv = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(?:npm_|NODE_ENV$|INIT_CWD$)/.test(name))),
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => /^npm_config_(?:registry|cache)$/.test(name))),
  PATH: process.env.PATH.split(delimiter)
    .filter((dir) => !dir.includes('node_modules'))
    .join(delimiter),
  npm_config_prefer_offline: 'true',
}

/** Runs a command to its end and gives its output, which is shown only if it fails. */
export function run([file, ...args], { cwd = workspace, env = machineEnv } = {}) {
  const { status, stdout, stderr, error } = spawnSync(file, args, { cwd, env, encoding: 'utf8', timeout: 900_000 })
  if (status !== 0) throw new Error(`${[file, ...args].join(' ')} failed in ${cwd}\n${error ?? ''}${stdout}${stderr}`)
  return stdout
}

/** A clone of the committed HEAD. */
export function cloneHead() {
  const dir = join(workspace, 'clone')
  run(['git', 'clone', '--quiet', REPOSITORY, dir])
  return dir
}

/** An empty npm project. */
export function newProject(name) {
  const dir = join(workspace, name)
  mkdirSync(dir)
  writeFileSync(join(dir, 'package.json'), JSON.stringify({ private: true, type: 'module' }))
  return dir
}

/** An environment whose `node` has this major version: the machine's own, or else conda-forge's. `undefined` without either. */
export function envWithNode(major) {
  if (run(['node', '--version']).startsWith(`v${major}.`)) return machineEnv
  if (spawnSync('micromamba', ['--version']).error) return undefined
  const dir = join(workspace, `node-${major}`)
  if (!existsSync(dir)) {
    run(['micromamba', 'create', '-y', '-p', dir, '--override-channels', '-c', 'conda-forge', `nodejs=${major}`])
  }
  return { ...machineEnv, PATH: join(dir, 'bin') + delimiter + machineEnv.PATH }
}

export const reportSkip = (what, major) =>
  console.log(`skipped: ${what} needs Node ${major}, or micromamba to fetch it`)
