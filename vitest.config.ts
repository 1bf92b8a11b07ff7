import { resolve } from 'node:path'
import { defineConfig } from 'vitest/config'
import { compiledSource, watchedSource } from './test/support/load-source.ts'

// Much of the tests' time goes to starting processes and threads. From Node 22 on, they share this cache.
process.env.NODE_COMPILE_CACHE ??= resolve('node_modules/.cache/node')

// A file belongs to the first project that matches it.
const PROJECTS = {
  browser: ['test/**/{browser,*.browser}.test.ts'],
  workers: ['test/workers/**/*.test.ts'],
  integration: [
    'test/{cli,examples,faults,monitoring,postgres,released,ui}/**/*.test.ts',
    'test/**/*.integration.test.ts',
  ],
  unit: ['test/**/*.test.ts'],
}

const runsOnce = process.argv.some((word) => word === 'run' || word === '--run')

export default defineConfig({
  plugins: [runsOnce ? await compiledSource() : watchedSource()],
  test: {
    testTimeout: 60_000,
    hookTimeout: 120_000,
    maxWorkers: 4,
    isolate: false,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
    // Node itself loads built code and users' filters, as it does in production.
    server: { deps: { external: [/^\/[^\0]*\.[cm]?js(?:\?|$)/] } },
    projects: Object.entries(PROJECTS).map(([name, include], index) => ({
      extends: true,
      test: {
        name,
        include,
        exclude: Object.values(PROJECTS).slice(0, index).flat(),
        env: { POSTERN_TEST_PROJECT: name },
        globalSetup: name === 'unit' ? [] : ['test/support/global-setup.ts'],
      },
    })),
  },
})
