import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { resolve } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { plain } from '../../support/api.ts'
import { scratchDir } from '../../support/scratch.ts'
import { startWith } from '../../support/service.ts'
import { deliveryReport, failed } from './returned-mail.ts'

test('postern bounce posts its input, and asks the mail server to try again when that fails', async () => {
  const { url, send, until, message, close } = await startWith(['smtp'], { SMTP_WEBHOOK_SECRET: 'hunter2' })
  const { id, providerMessageId } = await until(await send(plain()), 'sent')
  const report = deliveryReport(providerMessageId, failed('jane@example.com')).replace('Hello', 'x'.repeat(3_000_000))
  async function bounce(secret) {
    const env = { POSTERN_URL: url, SMTP_WEBHOOK_SECRET: secret }
    const child = spawn(process.execPath, [resolve('dist/cli/main.js'), 'bounce'], { env, cwd: scratchDir() })
    child.stdin.end(report)
    const [stderr, [code]] = await Promise.all([text(child.stderr), once(child, 'close')])
    return [code, stderr]
  }
  expect(await Promise.all([bounce('wrong'), bounce('')])).toEqual([
    [75, expect.stringContaining('refuses the secret')],
    [75, expect.stringContaining('SMTP_WEBHOOK_SECRET is missing')],
  ])
  expect(await bounce('hunter2')).toEqual([0, ''])
  expect(await message(id)).toMatchObject({ status: 'bounced' })
  await close()
  expect(await bounce('hunter2')).toEqual([75, expect.stringContaining('does not answer')])
})
