import { onTestFinished } from 'vitest'
import type { Mail } from '../../src/message/mail.ts'
import { openUndiciTransport } from '../../src/node/undici-transport.ts'
import { HTTP_PROVIDERS, type HttpProviderName } from '../../src/providers/registry.ts'
import { Reader } from '../../src/settings/reader.ts'
import { FAKES } from '../fakes/index.ts'

export const NAMES = Object.keys(HTTP_PROVIDERS) as HttpProviderName[]

export const keySetting = (name) => (name === 'ses' ? 'AWS_SECRET_ACCESS_KEY' : `${name.toUpperCase()}_API_KEY`)
export const secretSetting = (name) => (name === 'ses' ? 'SES_TOPIC_ARN' : `${name.toUpperCase()}_WEBHOOK_SECRET`)

/** An adapter aimed at its loopback server, with `env` laid over that one's settings. Both close when the test ends. */
export async function connect(name: HttpProviderName, { timeoutMs = 30_000, rateLimit = 0, env = {} } = {}) {
  const fake = await FAKES[name]({ rateLimit })
  const read = new Reader({ ...fake.env, ...env })
  const account = HTTP_PROVIDERS[name].settings.read(read, true)
  const provider = HTTP_PROVIDERS[name].create(account, (baseUrl) =>
    openUndiciTransport({ baseUrl, timeoutMs, connections: 8 }),
  )
  onTestFinished(async () => {
    await fake.close()
    await provider.close()
  })
  return { fake, provider, account, faults: read.errors }
}

/** What an adapter makes of a webhook's post. */
export const read = (provider, { body, headers = {} }, now = Date.now()) =>
  provider.readWebhook({ body: Buffer.from(body), headers: new Headers(headers), now })

export const mail = (fields: Partial<Mail> = {}): Mail => ({
  id: 'mail-1',
  createdAt: Date.UTC(2026, 0, 2, 3, 4, 5),
  from: { email: 'app@example.com' },
  to: [{ email: 'jane@example.com' }],
  cc: [],
  bcc: [],
  replyTo: [],
  subject: 'Hello',
  html: '<p>Hello</p>',
  headers: {},
  tags: {},
  attachments: [],
  ...fields,
})

export const CSV = { filename: 'a.csv', content: 'YSxiCg==', contentType: 'text/csv' }

/** Uses every field. */
export const FULL = mail({
  from: { email: 'app@example.com', name: 'Acme, Inc.' },
  to: [
    { email: 'jane@example.com', name: 'Doe, Jane' },
    { email: "o'neil+tag@xn--mller-kva.example", name: 'Zoë 山田' },
  ],
  cc: [{ email: 'cc@example.com', name: 'Jane "JJ" Doe' }],
  bcc: [{ email: 'bcc@example.com' }],
  replyTo: [{ email: 'help@example.com', name: 'Help' }],
  subject: 'C&A für Sie',
  text: 'Hello',
  headers: { 'X-Order': '42' },
  tags: { plan: 'pro', user: 'a@b.c' },
  attachments: [CSV, { filename: 'logo.png', content: 'iVBORw==', contentType: 'image/png', contentId: 'logo' }],
})
