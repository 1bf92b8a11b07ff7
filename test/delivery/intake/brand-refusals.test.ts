import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { createDraftStore } from '../../../src/delivery/intake/store-drafts.ts'
import { Forbidden } from '../../../src/message/refusals.ts'
import { plain } from '../../support/api.ts'
import { fakeProviders, scratchDir } from '../../support/scratch.ts'
import { startService } from '../../support/service.ts'

test("a mail is sent again by its brand's new account, once the old one is no longer the brand's", async () => {
  const { env } = await fakeProviders(['resend', 'sendgrid'])
  const TEMPLATES_DIR = scratchDir()
  mkdirSync(join(TEMPLATES_DIR, 'brands'))
  writeFileSync(join(TEMPLATES_DIR, 'brands/birch.json'), JSON.stringify({ name: 'Birch', providers: ['sendgrid'] }))
  const service = await startService({ ...env, TEMPLATES_DIR, EMAIL_PROVIDER: 'resend' })
  const first = await service.until(await service.send(plain('Hi', { brand: 'birch' })), 'sent')
  service.app.services.templates.brand('birch').providers.splice(0, 1, 'resend')
  const { body } = await service.post(`/messages/${first.id}/resend`, {})
  expect([first.provider, (await service.until(body.id, 'sent')).provider]).toEqual(['sendgrid', 'resend'])
})

test("another's brand raises no alert about ALLOWED_SENDERS", () => {
  const hits = []
  const { reportRefusal } = createDraftStore({ onSafeguardHit: (hit) => hits.push(hit) })
  for (const code of ['brand_not_allowed', 'sender_not_allowed']) reportRefusal(code, new Forbidden(code, 'No'))
  expect(hits).toEqual([{ safeguard: 'sender_not_allowed', caller: 'sender_not_allowed' }])
})
