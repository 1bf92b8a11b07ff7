// Copies a folder out of a git commit, without touching the working tree or its index.
import { spawnSync } from 'node:child_process'
import { existsSync, lstatSync, mkdirSync, realpathSync, symlinkSync } from 'node:fs'
import { dirname, join, parse, relative } from 'node:path'
import { MB } from '../../base/limits.ts'
import { usageError } from '../output.ts'

/** Runs git in `cwd`. `index` names an index file to use in place of the repository's own. */
function git(cwd: string, args: string[], { index, input }: { index?: string; input?: string } = {}) {
  // A git hook sets these for its own working directory, which is not `cwd`.
  const env = { ...process.env, GIT_DIR: undefined, GIT_WORK_TREE: undefined, GIT_INDEX_FILE: index }
  const config = ['core.splitIndex=false', 'core.sparseCheckout=false', 'core.fsmonitor=false'].flatMap((each) => [
    '-c',
    each,
  ])
  const { error, status, stdout, stderr } = spawnSync('git', [...config, ...args], {
    cwd,
    env,
    input,
    encoding: 'utf8',
    maxBuffer: 512 * MB,
  })
  if (error)
    throw usageError(
      `git cannot be run (${error.message}). Install it: "postern diff" reads the old templates with it.`,
    )
  return { ok: status === 0, output: stdout.trimEnd(), message: stderr.trim() }
}

/** Runs git, and throws its own words if it fails. */
function mustGit(...given: Parameters<typeof git>): string {
  const { ok, output, message } = git(...given)
  if (!ok) throw usageError(`"git ${given[1][0]}" failed: ${message}`)
  return output
}

function findCommit(root: string, ref: string): string {
  const found = git(root, ['rev-parse', '--verify', '--quiet', '--end-of-options', `${ref}^{commit}`])
  if (found.ok) return found.output
  if (ref === 'HEAD') throw usageError('This repository has no commit to compare with. Commit the templates first.')
  const fix =
    git(root, ['rev-parse', '--is-shallow-repository']).output === 'true'
      ? 'This clone is shallow: fetch that commit, as with "git fetch --unshallow", or raise fetch-depth in actions/checkout.'
      : 'Give a branch, tag or commit, and fetch it first if it is only on the remote.'
  throw usageError(`git knows no commit "${ref}". ${fix}`)
}

/** Lets a copied `filters.js` find the packages and the module type that the original finds. */
function linkPackages(folder: string, copyOf: (path: string) => string) {
  for (let at = folder, last = ''; at !== last; [last, at] = [at, dirname(at)]) {
    for (const path of [join(at, 'node_modules'), join(at, 'package.json')]) {
      const isTaken = lstatSync(copyOf(path), { throwIfNoEntry: false })
      if (existsSync(path) && !isTaken) symlinkSync(path, copyOf(path), 'junction')
    }
  }
}

/** Writes `folder`, as it was at `ref`, somewhere under `scratch`. `copy` is `undefined` if it did not exist then. */
export function copyFolderAt(ref: string, folder: string, scratch: string): { commit: string; copy?: string } {
  const real = realpathSync(folder)
  const top = git(real, ['rev-parse', '--show-toplevel'])
  if (!top.ok) throw usageError(`${folder} is not in a git repository that can be read. git says: ${top.message}`)
  const root = top.output
  const commit = findCommit(root, ref)
  const prefix = mustGit(real, ['rev-parse', '--show-prefix'])

  const index = join(scratch, 'index')
  mustGit(root, ['read-tree', commit], { index })
  const tracked = mustGit(root, ['ls-files', '--stage', '-z'], { index })
    .split('\0')
    .filter(Boolean)
    .map((line) => ({ isLink: line.startsWith('120000'), path: line.slice(line.indexOf('\t') + 1) }))
  const inFolder = tracked.filter(({ path }) => path.startsWith(prefix))
  if (!inFolder.length) return { commit }

  // A filters file may import, and a link may point to, any other file of the repository.
  const reachesOut = inFolder.some(({ isLink, path }) => isLink || path === `${prefix}filters.js`)
  const input = (reachesOut ? tracked : inFolder).map(({ path }) => `${path}\0`).join('')
  const copyOf = (path: string) => join(scratch, 'files', relative(parse(path).root, path))
  mkdirSync(copyOf(real), { recursive: true })
  mustGit(root, ['checkout-index', `--prefix=${copyOf(root)}/`, '-z', '--stdin'], { index, input })
  if (reachesOut) linkPackages(real, copyOf)
  return { commit, copy: copyOf(real) }
}
