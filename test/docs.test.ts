import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

const architecture = readFileSync('docs/architecture.md', 'utf8')
const steps = [...architecture.matchAll(/^\| \d+ \| `(.+?)` \| `(\w+)` \|/gm)].map(([, file, name]) => [file, name])

test('"The life of one send" has its steps', () => {
  expect(steps.length).toBeGreaterThan(12)
})

test.for(steps)('%s has the function %s', ([file, name]) => {
  const declaration = new RegExp(`(function\\*? |const |^ +async )${name}\\b`, 'm')
  expect(readFileSync(`src/${file}`, 'utf8')).toMatch(declaration)
})
