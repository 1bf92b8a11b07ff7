import { execFileSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { runCommand } from '../support/command.ts'
import { scratchDir } from '../support/scratch.ts'

const IDENTITY = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com']

export const git = (cwd, ...args) =>
  execFileSync('git', [...IDENTITY, ...args], { cwd, env: { PATH: process.env.PATH }, encoding: 'utf8', stdio: 'pipe' })

export const mail = (subject, body) => `<title>${subject}</title>${body}`

/** A git repository with `files` in its first commit. `diff` runs `postern diff` on the folder `emails`. */
export function repository(files) {
  const dir = scratchDir()
  function write(changed) {
    for (const [path, content] of Object.entries(changed)) {
      mkdirSync(dirname(join(dir, path)), { recursive: true })
      writeFileSync(join(dir, path), typeof content === 'string' ? content : JSON.stringify(content))
    }
  }
  function commit() {
    git(dir, 'add', '-A')
    git(dir, 'commit', '-m', 'Save')
  }
  git(dir, 'init', '-b', 'main')
  write(files)
  commit()
  const diff = (args = [], cwd = dir) =>
    runCommand(['diff', '--templates', 'emails', ...args], { PATH: process.env.PATH }, cwd)
  return { dir, write, commit, diff }
}
