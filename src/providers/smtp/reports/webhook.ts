// The SMTP provider's side of `POST /webhooks/smtp`, which takes one returned message at a time.
import { createHash, timingSafeEqual } from 'node:crypto'
import { LIMITS } from '../../../base/limits.ts'
import type { EventType, ProviderEvent } from '../../../message/event.ts'
import type { Provider, WebhookRequest } from '../../contract.ts'
import { REPORT_KINDS, type Report, type ReportedRecipient, readReport } from './report.ts'

const sha256 = (content: string | Uint8Array) => createHash('sha256').update(content).digest()

function eventType({ kind }: Report, { action, dead }: Partial<ReportedRecipient>): EventType | undefined {
  if (kind === 'complaint') return 'complained'
  if (action === 'failed') return dead ? 'bounced' : 'soft_bounced'
  return action === 'delivered' ? 'delivered' : undefined
}

function eventsOf(report: Report, { now }: WebhookRequest): ProviderEvent[] {
  const { kind, messageId: providerMessageId, ownId } = report
  if (!providerMessageId) return []
  // A complaint often hides who made it. On a mail with one recipient, the core knows.
  const nobody = kind === 'complaint' && !report.recipients.length
  const recipients: Partial<ReportedRecipient>[] = nobody ? [{}] : report.recipients
  return recipients.flatMap((each) => {
    const type = eventType(report, each)
    if (!type) return []
    const { address: recipient, detail } = each
    const id = sha256(JSON.stringify([ownId, providerMessageId, type, recipient, detail])).toString('hex', 0, 16)
    const final = type === 'soft_bounced' || undefined
    return { id, type, at: now, providerMessageId, recipient, detail, final, forgeable: true as const }
  })
}

/**
 * The secret shows only that the operator's mail server passed the message on; anyone can write to the return path.
 * So each event is marked `forgeable`, and names its mail by nothing but the whole `Message-ID`.
 */
export function reportWebhook(secrets: string[]): Pick<Provider, 'readWebhook' | 'webhookBytes' | 'webhookCounts'> {
  const counts = Object.fromEntries(REPORT_KINDS.map((kind) => [kind, 0]))
  function isAuthorized(headers: Headers): boolean {
    const given = sha256(/^Bearer +(.+)$/i.exec(headers.get('authorization') ?? '')?.[1] ?? '')
    return secrets.some((secret) => timingSafeEqual(sha256(secret), given))
  }
  return {
    // A report may return the whole mail, with its attachments.
    webhookBytes: (headers) => (isAuthorized(headers) ? LIMITS.requestBytes : undefined),
    webhookCounts: () => counts,
    async readWebhook(request) {
      if (!isAuthorized(request.headers)) return null
      const report = await readReport(request.body)
      counts[report.kind] = (counts[report.kind] ?? 0) + 1
      return eventsOf(report, request)
    },
  }
}
