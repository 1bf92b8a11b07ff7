import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, test } from 'vitest'
import { BASE_ENV, connect, plain } from './support/api.ts'
import { COMMAND } from './support/process.ts'
import { scratchDir } from './support/scratch.ts'

/** The service, with a standard output that nobody reads after the first line. */
async function startUnread(args = [COMMAND, 'serve']) {
  const child = spawn(process.execPath, args, { cwd: scratchDir(), env: BASE_ENV, stdio: 'pipe' })
  onTestFinished(() => void child.kill('SIGKILL'))
  await once(child.stdout, 'readable')
  const service = connect(/http:[^"]+/.exec(child.stdout.read())[0])
  async function flood(batches) {
    const messages = Array.from({ length: 1000 }, () => plain())
    for (let n = 0; n < batches; n++) await service.post('/send/batch', { messages })
    await expect.poll(() => metric('sent_total')).toBe(batches * 1000)
  }
  const metric = async (name) =>
    Number(new RegExp(`^postern_${name} (\\d+)`, 'm').exec((await service.admin.get('/metrics')).body)[1])
  const lines = async () =>
    (await text(child.stdout))
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
  return { child, flood, metric, lines }
}

test('with nobody reading, mail goes on and SIGTERM ends it', async () => {
  const { child, flood } = await startUnread()
  await flood(2)
  child.kill('SIGTERM')
  expect(await once(child, 'exit')).toEqual([0, null])
})

test('a reader that comes late gets every line of a clean exit', async () => {
  const { child, flood, lines } = await startUnread()
  await flood(2)
  child.kill('SIGTERM')
  const all = await lines()
  expect(all.filter(({ msg }) => msg === 'mail sent')).toHaveLength(2000)
  expect(all.at(-1).msg).toBe('stopped')
})

const built = (path) => JSON.stringify(new URL(`../dist/node/${path}`, import.meta.url))
const WITH_SMALL_BUFFER = `
  import { listen } from ${built('server.js')}
  import { openService } from ${built('service.js')}
  import { createLogger, flushLog } from ${built('telemetry/logger.js')}
  const logger = await createLogger('info', 100_000)
  const server = await listen(await openService({ env: process.env, logger }))
  process.on('SIGTERM', () => server.close().then(flushLog))
  logger.info({}, server.url)`

test('what does not fit the buffer is dropped in whole lines, and counted', async () => {
  const { child, flood, metric, lines } = await startUnread(['--input-type=module', '-e', WITH_SMALL_BUFFER])
  await flood(2)
  const dropped = await metric('log_lines_dropped_total')
  expect(dropped).toBeGreaterThan(0)
  const reading = lines()
  await metric('sent_total')
  child.kill('SIGTERM')
  const all = await reading
  expect(all.reduce((sum, line) => sum + (line.dropped ?? 0), 0)).toBeGreaterThanOrEqual(dropped)
  expect(all.filter(({ id }) => id).length + dropped).toBe(4000)
})
