// Builds the committed Dockerfile without a Docker engine. Each stage is a folder that stands for its root, and the
// base image is this machine with the same major version of Node.
import assert from 'node:assert/strict'
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, statSync } from 'node:fs'
import { basename, dirname, join, posix } from 'node:path'
import { cloneHead, envWithNode, reportSkip, run, workspace } from '../workspace.js'

export const isRoot = process.getuid() === 0
export const clone = cloneHead()
const linesOf = (file) =>
  readFileSync(join(clone, file), 'utf8')
    .replace(/\\\n/g, ' ')
    .split('\n')
    .filter((line) => line.trim() && !line.startsWith('#'))

/** What `.dockerignore` lets through. */
const context = join(workspace, 'context')
const [all, ...exceptions] = linesOf('.dockerignore')
assert.equal(all, '*')
for (const path of exceptions.map((line) => line.replace(/^!/, ''))) {
  cpSync(join(clone, path), join(context, path), { recursive: true })
}

const stages = new Map()
let stage
/** Moves the absolute paths in a command or a value into the stage's folder. */
export const rooted = (text) => text.replace(/(?<=^|\s)\/(?=\w)/g, `${stage.root}/`)
export const inStage = (path) => join(stage.root, posix.resolve(stage.workdir, path))

const INSTRUCTIONS = {
  FROM(text) {
    const [, major, name = 'final'] = /^node:(\d+)\S*(?: AS (\w+))?$/.exec(text)
    stage = { root: join(workspace, `stage-${name}`), workdir: '/', base: envWithNode(major), env: {} }
    if (!stage.base) {
      reportSkip('the check of the Dockerfile', major)
      process.exit()
    }
    stages.set(name, stage)
  },
  WORKDIR(path) {
    stage.workdir = path
    mkdirSync(inStage('.'), { recursive: true })
  },
  COPY(text) {
    const [, from, list] = /^(?:--from=(\w+) )?(.*)$/.exec(text)
    const sources = list.split(/\s+/)
    const target = sources.pop()
    for (const source of sources.map((path) => join(from ? stages.get(from).root : context, path))) {
      const intoFolder = target.endsWith('/') && statSync(source).isFile()
      const options = { recursive: true, verbatimSymlinks: true }
      cpSync(source, inStage(intoFolder ? target + basename(source) : target), options)
    }
  },
  RUN(command) {
    // Only root can give a folder away; anyone else runs the service as themselves.
    const own = isRoot ? command : command.replace(/ -[og] \d+/g, '')
    run(['sh', '-c', rooted(own)], { cwd: inStage('.'), env: { ...stage.base, ...stage.env } })
  },
  ENV(text) {
    for (const [name, value] of text.split(/\s+/).map((pair) => pair.split('='))) stage.env[name] = rooted(value)
  },
  USER: (text) => Object.assign(stage, { uid: Number.parseInt(text, 10) }),
  VOLUME: (path) => Object.assign(stage, { volume: inStage(path) }),
  EXPOSE: (port) => assert.equal(port, stage.env.PORT),
  // Parsing these as JSON also proves the exec form, without which a shell would swallow SIGTERM.
  HEALTHCHECK: (text) => Object.assign(stage, { health: JSON.parse(text.slice(text.indexOf('CMD') + 3)) }),
  ENTRYPOINT: (text) => Object.assign(stage, { entrypoint: JSON.parse(text).map(rooted) }),
  CMD: (text) => Object.assign(stage, { command: JSON.parse(text) }),
}

for (const line of linesOf('Dockerfile')) {
  const [, name, text] = /^(\S+)\s+(.*)$/.exec(line)
  assert.ok(name in INSTRUCTIONS, `this check does not know ${name}`)
  INSTRUCTIONS[name](text)
}

// The image's user must be able to reach its files, and a Node that may lie in root's home.
chmodSync(workspace, 0o755)
const node = run(['node', '-p', 'process.execPath'], { env: stage.base }).trim()
// conda-forge's Node finds its libraries by its own path, so it stays where it is.
const isConda = existsSync(join(node, '../../conda-meta'))
const bin = isConda ? dirname(node) : join(stage.root, 'bin')
if (!isConda) cpSync(node, join(bin, 'node'))

/** The last stage. Its `env` is all that a container starts with. */
export const image = { ...stage, cwd: inStage('.'), env: { PATH: bin, ...stage.env } }
