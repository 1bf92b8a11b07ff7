import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { HTTP_PROVIDERS } from '../../src/providers/registry.ts'
import { SMTP_CAPABILITIES } from '../../src/providers/smtp/provider.ts'

const yesNo = (value) => (value ? 'yes' : 'no')
const megabytes = (bytes) => (bytes ? `${bytes / 1e6} MB` : '-')

const ROWS = {
  'Idempotency keys last': (can) => (can.idempotencyWindowMs ? `${can.idempotencyWindowMs / 3_600_000} h` : 'no keys'),
  'Mails in one call': (can) => can.batchMax ?? 1,
  'Size of a mail': (can) => megabytes(can.maxMailBytes),
  'Size of its attachments': (can) => megabytes(can.maxAttachmentBytes),
  'Number of attachments': (can) => can.maxAttachments ?? '-',
  'Plain-text part': (can) => yesNo(can.textPart),
  'Recipient names': (can) => yesNo(can.recipientNames),
  'Several `replyTo`': (can) => yesNo(can.severalReplyTo),
  'Tags passed on': (can) => yesNo(can.tags),
  "Parameters of an attachment's type": (can) => yesNo(can.typeParameters),
  'Mailboxes such as `pepé@`': (can) => yesNo(can.unicodeMailboxes),
  'Delivery events': (can) => yesNo(can.webhooks),
}

test('the matrix in the docs is made of the capabilities', () => {
  const all = { ...HTTP_PROVIDERS, smtp: { capabilities: SMTP_CAPABILITIES } }
  const names = Object.keys(all)
  const line = (cells) => `| ${cells.join(' | ')} |`
  const table = [
    line(['Provider', ...names.map((name) => `[${name}](${name}.md)`)]),
    `|${'---|'.repeat(names.length + 1)}`,
    ...Object.entries(ROWS).map(([label, cell]) => line([label, ...names.map((name) => cell(all[name].capabilities))])),
  ]
  expect(readFileSync(new URL('../../docs/providers/README.md', import.meta.url), 'utf8')).toContain(table.join('\n'))
})
