import { expect, onTestFinished, test } from 'vitest'
import { serveLoopback, startProxy } from '../client/loopback.ts'
import { project } from '../client/project.ts'
import { runCommand } from '../support/command.ts'
import { spawnCommand } from '../support/process.ts'
import { startWith } from '../support/service.ts'

const WELCOME = ['people.csv', '--template', 'welcome', '--data', '{"loginUrl": "https://acme.test/"}']

async function start(settings = {}) {
  const service = await startWith(['resend'], settings)
  const env = { POSTERN_URL: service.url, POSTERN_KEY: 'shop-key' }
  const run = (args, files = {}) => runCommand(['send', ...args], env, project(files))
  return {
    ...service,
    env,
    run,
    async csv(content, ...flags) {
      const { code, stdout } = await run([...WELCOME, '--json', ...flags], { 'people.csv': content })
      const report = JSON.parse(stdout)
      await service.settle()
      return { code, ...report, results: report.rows?.map(({ result }) => result) }
    },
    recipients: () => service.fake.delivered.map(({ to }) => to[0].split('@')[0]).sort(),
  }
}

test('sends one mail, and its exit code tells the outcome', async () => {
  const { run, fake } = await start()
  const mail = ['--subject', 'Report', '--html', '@a.html', '--attach', 'a.html', '--tag', 'kind=report']
  const files = { 'a.html': '<p>Zoë</p>' }
  expect(await run(['--to', 'jane@example.com', ...mail, '--dry-run'], files)).toMatchObject({ code: 0 })
  expect(fake.requests).toEqual([])
  expect(await run(['--to', 'jane@example.com', ...mail], files)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^msg_\w+ sent/),
  })
  expect(fake.requests).toMatchObject([{ body: { html: '<p>Zoë</p>', attachments: [{ filename: 'a.html' }] } }])
  expect(await run(['--to', 'refused@example.com', ...mail], files)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('(rejected)'),
  })
  expect(await run(['--to', 'jane@example.com', '-t', 'welcome'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('loginUrl'),
  })
})

test('a service that does not answer gives exit code 3, and the key to try again with', async () => {
  const { url } = await serveLoopback((_, response) => response.destroy())
  const result = await runCommand(['send', '--to', 'a@b.co', '-s', 'Hi', '--text', 'Hi', '--url', url])
  expect(result).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/could not be reached.*--idempotency-key \w/s),
  })
})

test('a dry run finds the rows that a real run refuses, and the others go', async () => {
  const { csv, run, recipients } = await start()
  const file = 'Email,Name,Login URL\na@x.co,A\n\nb@x.co,\nc@x.co,C,javascript:x\npepé@x.co,P\nA@x.co,A\nd@x.co,D'
  expect(await csv(file, '--dry-run')).toMatchObject({
    code: 1,
    results: ['valid', 'bad', 'bad', 'bad', 'repeat', 'valid'],
  })
  expect(recipients()).toEqual([])
  const { code, stdout } = await run(WELCOME, { 'people.csv': file })
  expect(code).toBe(1)
  expect(stdout).toMatch(
    /^line 4: data.name.*\nline 5: data.loginUrl.*\nline 6: .*\nline 7: .*line 2.*\n6 rows: 2 queued/,
  )
  await expect.poll(recipients).toEqual(['a', 'd'])
})

test('a rerun sends nobody a second mail, after fixing, reordering and saving another way', async () => {
  const { csv, recipients } = await start()
  expect((await csv('email,name\na@x.co,Zoë\nb@x,B\nc@x.co,C\nc@x.co,C again')).results).toEqual([
    'queued',
    'bad',
    'queued',
    'queued',
  ])
  const resaved = Buffer.from(
    'List\r\nNAME;E-Mail;Note\r\nC again;c@x.co\r\nB;b@x.co;fixed\r\nC;c@x.co\r\nZoë;a@X.CO',
    'latin1',
  )
  expect(await csv(resaved)).toMatchObject({ code: 0, results: ['earlier', 'queued', 'earlier', 'earlier'] })
  expect(recipients()).toEqual(['a', 'b', 'c', 'c'])
})

test('a row that was edited after it went is held back until asked for', async () => {
  const { csv, recipients } = await start()
  await csv('email,name\na@x.co,Jnae\nb@x.co,B')
  const edited = 'email,name\na@x.co,Jane\nb@x.co,B'
  expect(await csv(edited)).toMatchObject({ code: 1, results: ['changed', 'earlier'] })
  expect(recipients()).toEqual(['a', 'b'])
  for (const first of ['queued', 'earlier'])
    expect((await csv(edited, '--send-changed')).results).toEqual([first, 'earlier'])
  expect((await csv(edited, '--mailing', 'reminder')).results).toEqual(['queued', 'queued'])
  expect(recipients()).toEqual(['a', 'a', 'a', 'b', 'b'])
})

test('a run that is killed before it hears an answer is finished by the next', async () => {
  const { csv, recipients, url, env } = await start()
  const names = Array.from({ length: 450 }, (_, index) => `p${index}`)
  const file = ['email,name', ...names.map((name) => `${name}@x.co,${name}`)].join('\n')
  const proxy = await startProxy(url, (_, __, count) => count === 3 && command.kill())
  const command = spawnCommand(['send', ...WELCOME, '--url', proxy.url], { env, cwd: project({ 'people.csv': file }) })
  onTestFinished(async () => void (await command.kill()))
  await command.exited
  await expect.poll(() => recipients().length).toBe(400)
  expect(await csv(file)).toMatchObject({ code: 0, total: 450 })
  expect(recipients()).toEqual(names.sort())
})

test('a full backlog stops the run with exit code 3, and blames no row', async () => {
  const { csv } = await start({ MAX_BACKLOG: '1' })
  expect(await csv('email,name\na@x.co,A\nb@x.co,B')).toMatchObject({
    code: 3,
    results: ['queued'],
    error: expect.stringContaining('Run the same command again'),
  })
})
