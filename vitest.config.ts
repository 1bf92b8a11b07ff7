import { globSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { defineConfig } from 'vitest/config'
import { BaseSequencer, type TestSpecification } from 'vitest/node'

// Most of the tests' time goes to starting processes and threads, which inherit this.
process.env.NODE_COMPILE_CACHE ??= resolve('node_modules/.cache/node')

const ALL = 'test/**/*.test.ts'

/** These take a minute or so each, much of it waiting. One that began last would run on alone. */
const LONGEST = /\/(storm|instances|alerts|stores|deployed|command|overload|shared-store|slow|log)\.test\.ts$/

class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const rank = ({ moduleId }: TestSpecification) => Number(!LONGEST.test(moduleId))
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b))
  }
}

/** Imports that start another program, or try hundreds of generated cases. */
const SLOW_IMPORT =
  /\/(command|process|deployments|server|postgres|browser|storm|overload|wrangler)\.ts'|'(wrangler|node:child_process|fast-check)'/
const quickFiles = () => globSync(ALL).filter((file) => !SLOW_IMPORT.test(readFileSync(file, 'utf8')))

export default defineConfig(({ mode }) => ({
  test: {
    include: mode === 'quick' ? quickFiles() : [ALL],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    maxWorkers: 4,
    isolate: false,
    sequence: { sequencer: LongestFirst },
    // Node runs the TypeScript itself, as it does in the threads that the tests start.
    experimental: { viteModuleRunner: false, nodeLoader: false },
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
  },
}))
