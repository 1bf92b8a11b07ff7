import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runCommand } from '../support/command.ts'
import { scratchDir } from '../support/scratch.ts'

test('the copy of a built-in mail is secret until its author says otherwise', async () => {
  const cwd = scratchDir()
  const read = (path) => JSON.parse(readFileSync(path, 'utf8'))
  const { stdout } = await runCommand(['init', '--template', 'receipt'], {}, cwd)
  const { secret, ...others } = read('templates/receipt/template.json')
  expect(secret).toBe(false)
  expect(read(join(cwd, 'emails/receipt/template.json'))).toEqual(others)
  expect(stdout).toContain('hidden from support staff')
})
