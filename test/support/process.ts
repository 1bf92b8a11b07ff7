// Runs the built command. It needs no test runner, so the fault run and benchmarks use it too.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { compile } from './compile.ts'

export const COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

/** A test that sets `NODE_OPTIONS` watches what is loaded or measures memory, so it gets the command unbundled. */
const commandFor = (env) => (env.NODE_OPTIONS ? COMMAND : (process.env.POSTERN_TEST_COMMAND ?? COMMAND))

/** Starts `postern <args>` with only the given environment. `keep: false` drops its log after the start, and `under` is a command that runs it. */
export function spawnCommand(
  args: string[],
  { env = {}, cwd = undefined, keep = true, script = commandFor(env), under = [] } = {},
) {
  const [program, ...rest] = [...under, process.execPath, script.endsWith('.ts') ? compile(script) : script, ...args]
  const child = spawn(program, rest, {
    cwd,
    env: { PATH: process.env.PATH, NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  const lines: string[] = []
  let stderr = ''
  child.stderr.on('data', (chunk) => {
    stderr += chunk
  })
  const exited = once(child, 'close').then(([code]) => ({ code, stdout: lines.join('\n'), stderr }))
  /** The URL it listens on, or '' for a worker. */
  const started = new Promise<string>((resolve, reject) => {
    const reader = createInterface(child.stdout).on('line', (line) => {
      lines.push(line)
      if (!/"(listening on .*|worker started)"/.test(line)) return
      resolve(JSON.parse(line).url ?? '')
      if (keep) return
      reader.close()
      child.stdout.resume()
    })
    exited.then(({ code }) => reject(new Error(`postern exited with ${code}: ${stderr}`)))
  })
  started.catch(() => {})
  const kill = (signal: NodeJS.Signals = 'SIGKILL') => {
    child.kill(signal)
    return exited
  }
  /** Where it takes mail in by SMTP, once it has started. */
  const smtpUrl = (): string => JSON.parse(lines.find((line) => line.includes('"listening on ')) ?? '{}').smtp
  return { pid: child.pid, smtpUrl, lines, started, exited, kill }
}
