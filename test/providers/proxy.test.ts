import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { BASE_ENV, plain } from '../support/api.ts'
import { runCommand } from '../support/command.ts'
import { fakeProviders } from '../support/scratch.ts'
import { startService, startWith } from '../support/service.ts'

/** Opens tunnels to loopback ports only, whatever host is asked for. */
async function startProxy(answer = 'HTTP/1.1 200 OK') {
  const asked = []
  const sockets = []
  const server = createServer().on('connect', ({ url, headers }, client) => {
    asked.push({ url, login: headers['proxy-authorization'] })
    sockets.push(client.on('error', () => {}))
    if (answer) client.write(`${answer}\r\n\r\n`)
    if (!answer.includes('200')) return
    const upstream = connect(Number(url.split(':')[1]), '127.0.0.1').on('error', () => client.destroy())
    sockets.push(client.pipe(upstream))
    upstream.pipe(client)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  return { asked, host: `127.0.0.1:${server.address().port}` }
}

test('mail and callbacks go through the proxy, with its login, on a kept connection', async () => {
  const proxy = await startProxy()
  const receiver = (await fakeProviders(['sendgrid'])).fakes[0]
  const callback = { CALLBACK_URL: receiver.url, CALLBACK_SECRET: `whsec_${btoa('x'.repeat(32))}` }
  const service = await startWith(['resend'], { HTTP_PROXY: `http://me:p%40ss@${proxy.host}`, ...callback })
  for (let n = 0; n < 3; n++) await service.until(await service.send(plain()), 'sent')
  await expect.poll(() => receiver.requests.length).toBeGreaterThan(0)
  const [mailHost, callbackHost] = [service.fake, receiver].map(({ url }) => new URL(url).host)
  expect(proxy.asked.filter(({ url }) => url === mailHost)).toEqual([
    { url: mailHost, login: `Basic ${btoa('me:p@ss')}` },
  ])
  expect(proxy.asked.map(({ url }) => url)).toContain(callbackHost)
})

test.for([
  [(host) => ({ http_proxy: host }), 1],
  [(host) => ({ HTTP_PROXY: host, NO_PROXY: 'acme.test, 127.0.0.1' }), 0],
  [(host) => ({ HTTP_PROXY: host, no_proxy: '*' }), 0],
  [(host) => ({ HTTPS_PROXY: host }), 0],
])('%s makes %i tunnels', async ([settings, tunnels]) => {
  const proxy = await startProxy()
  const service = await startWith(['resend'], settings(proxy.host))
  await service.until(await service.send(plain()), 'sent')
  expect(proxy.asked).toHaveLength(tunnels)
})

test.for(['HTTP/1.1 403 Forbidden', ''])(
  'a proxy that answers "%s" for an https URL is unreachable',
  async (answer) => {
    const proxy = await startProxy(answer)
    const env = { HTTPS_PROXY: proxy.host, RESEND_BASE_URL: 'https://127.0.0.1:1', PROVIDER_TIMEOUT_MS: '300' }
    const service = await startWith(['resend'], env)
    await service.until(await service.send(plain()), { error: { code: 'unreachable' }, outcomeUnknown: false })
    expect(proxy.asked[0].url).toBe('127.0.0.1:1')
  },
)

test('doctor goes through it, and so does send, except to this machine', async () => {
  const proxy = await startProxy()
  const { env } = await fakeProviders(['resend'])
  const settings = { ...BASE_ENV, ...env, HTTP_PROXY: proxy.host }
  expect((await runCommand(['doctor', '--no-dns'], settings)).code).toBe(0)
  const { url } = await startService()
  const send = (to) => runCommand(['send', '--url', to, '--to', 'a@example.com', '-s', 'Hi', '--text', 'Hi'], settings)
  expect((await send(url)).code).toBe(0)
  expect(proxy.asked).toHaveLength(1)
  expect((await send(url.replace('127.0.0.1', 'postern.invalid'))).code).toBe(0)
  expect(proxy.asked[1].url).toContain('postern.invalid')
})
