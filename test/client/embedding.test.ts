import { expect, test } from 'vitest'
import { examplesOf, project, runNode } from './project.ts'

test("the docs' service with no port sends and exits", async () => {
  const withoutPort = examplesOf('embedding.md').find((code) => code.includes('createClient'))
  const { code, output } = await runNode(project({ 'main.js': withoutPort }), ['main.js'])
  expect([code, output.split('\n')]).toEqual([0, expect.arrayContaining(['sent'])])
})
