import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer, get } from 'node:http'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startDesk } from '../http/staff/desk.ts'
import { scratchDir } from '../support/scratch.ts'

const NGINX = [...process.env.PATH.split(':'), '/usr/sbin'].map((dir) => join(dir, 'nginx')).find(existsSync)
const PROXIED = { STAFF_HEADER: 'X-Forwarded-Email', STAFF_ROLES: '@acme.com:support,lee@acme.com:admin' }

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Answers as oauth2-proxy does with `set_xauthrequest`, naming the person in the cookie `who`. */
async function startIdentity() {
  const server = createServer(({ url, headers }, response) => {
    const who = /who=(.+)/.exec(headers.cookie ?? '')?.[1]
    if (url !== '/oauth2/auth') response.end('Sign in with Acme')
    else response.writeHead(who ? 202 : 401, who && { 'x-auth-request-email': who }).end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

/** nginx with the locations in `docs/staff.md`. It connects from 127.0.0.2, and the test's own requests from 127.0.0.1. */
async function startNginx(postern) {
  const [dir, port] = [scratchDir(), await freePort()]
  const locations = /```nginx\n(.+?)```/s
    .exec(readFileSync('docs/staff.md', 'utf8'))[1]
    .replaceAll('http://127.0.0.1:4180', await startIdentity())
    .replaceAll('http://postern:3000', postern)
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${dir}/${kind};`,
  )
  writeFileSync(
    join(dir, 'nginx.conf'),
    `daemon off; master_process off; pid ${dir}/pid; events {}
    http { access_log off; ${folders.join(' ')}
      server { listen 127.0.0.1:${port}; proxy_bind 127.0.0.2; ${locations} } }`,
  )
  const nginx = spawn(NGINX, ['-p', dir, '-e', 'stderr', '-c', 'nginx.conf'], {
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  onTestFinished(() => void nginx.kill())
  const url = `http://127.0.0.1:${port}`
  await expect.poll(() => fetch(`${url}/health`).then(({ status }) => status, String)).toBe(200)
  return url
}

test('behind nginx, the person whom it has signed in gets their role, and nobody can name themselves', async ({
  skip,
}) => {
  if (!NGINX || process.platform !== 'linux') skip('nginx is not installed, or 127.0.0.2 is not on loopback here')
  const desk = await startDesk({ ...PROXIED, TRUSTED_PROXIES: '127.0.0.2' })
  const proxy = await startNginx(desk.url)
  const status = async (url, headers, method = 'GET') =>
    (await fetch(url, { headers, method, redirect: 'manual' })).status
  const as = (who) => ({ cookie: `who=${who}` })
  const forged = { 'x-forwarded-email': 'lee@acme.com', 'x-forwarded-for': '127.0.0.2' }

  expect(await status(`${proxy}/dashboard/safeguards`, as('Lee@Acme.com'))).toBe(200)
  expect(await status(`${proxy}/dashboard/rates`, as('sam@acme.com'))).toBe(200)
  expect(await status(`${proxy}/dashboard/safeguards`, { ...as('sam@acme.com'), ...forged })).toBe(403)
  expect(await status(`${proxy}/dashboard/rates`, as('eve@example.com'))).toBe(403)
  expect(await (await fetch(`${proxy}/dashboard/rates`, { headers: forged })).text()).toBe('Sign in with Acme')
  expect(await status(`${desk.url}/dashboard/rates`, forged)).toBe(401)
  expect(await status(`${desk.url}/dashboard/rates`, { ...forged, 'cf-connecting-ip': '127.0.0.2' })).toBe(401)

  const crossSite = { ...as('lee@acme.com'), origin: 'https://example.com' }
  expect(await status(`${proxy}/dashboard/pause`, crossSite, 'POST')).toBe(403)
  expect(await status(`${proxy}/dashboard/pause`, { ...crossSite, origin: proxy }, 'POST')).toBe(303)
  expect(await desk.audit('action=sign_in')).toEqual([
    'lee@acme.com admin sign_in proxy',
    'sam@acme.com support sign_in proxy',
  ])
})

test('the header opens only pages, and only with one name of a listed domain', async () => {
  const { url, anonymous } = await startDesk({ ...PROXIED, TRUSTED_PROXIES: '127.0.0.1' })
  async function status(name, path = '/dashboard/rates') {
    const [response] = await once(get(url + path, { headers: { 'x-forwarded-email': name } }), 'response')
    return response.resume().statusCode
  }
  expect(await status('sam@acme.com')).toBe(200)
  expect(await status('lee@acme.com', '/messages')).toBe(401)
  for (const name of ['sam@notacme.com', 'sam@mail.acme.com', 'sam@acme.com.example', 'acme.com'])
    expect(await status(name), name).toBe(403)
  for (const name of [
    '',
    '@acme.com',
    'eve@example.com@acme.com',
    ['eve', 'lee@acme.com'],
    ['lee@acme.com', 'eve@example.com'],
  ])
    expect(await status(name), `${name}`).toBe(401)
  expect((await anonymous.get('/dashboard', { 'x-forwarded-email': '<b>@example.com' })).body).toContain(
    'signed in as &lt;b&gt;@example.com',
  )
})
