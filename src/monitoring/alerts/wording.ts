import type { Alert, AlertName } from './contract.ts'

const percent = (share = 0) => `${Number((100 * share).toPrecision(2))}%`

/** For each alert, what is said when it begins and when it ends. `docs/alerts.md` says what to do. */
const WORDS: Record<AlertName, (alert: Alert) => [string, string]> = {
  provider_account: ({ provider, scope }) =>
    scope
      ? [`${provider} refuses the ${scope} in FROM_EMAIL.`, `${provider} takes mail from FROM_EMAIL again.`]
      : [`${provider} refuses the key or the account.`, `${provider} takes mail again.`],
  quota_exceeded: ({ provider }) => [`The quota at ${provider} is spent.`, `${provider} has quota again.`],
  mail_waiting: ({ provider, value = 0 }) =>
    provider
      ? [
          `Mail has been waiting for ${Math.floor(value)} minutes, since ${provider} is failing.`,
          `${provider} takes mail again.`,
        ]
      : [`Mail has been waiting for ${Math.floor(value)} minutes.`, 'Mail no longer waits long.'],
  store_down: () => ['The store cannot be written, so no mail is accepted.', 'The store works again.'],
  disk_full: ({ value }) => [
    `The store's disk is nearly full: ${percent(value)} is free.`,
    "The store's disk has room again.",
  ],
  recipient_limit: ({ caller }) => [
    `Mail from ${caller} has been stopped by RECIPIENT_LIMIT_PER_HOUR.`,
    `Mail from ${caller} keeps within RECIPIENT_LIMIT_PER_HOUR again.`,
  ],
  sender_not_allowed: ({ caller }) => [
    `${caller} has tried a sender outside ALLOWED_SENDERS.`,
    `${caller} keeps to ALLOWED_SENDERS again.`,
  ],
  backlog_full: ({ caller }) => [
    `Mail from ${caller} is refused, since the backlog is full (MAX_BACKLOG).`,
    `The backlog has room for ${caller} again.`,
  ],
  bounce_rate: ({ value }) => [
    `${percent(value)} of the last day's mail has bounced. Providers suspend accounts at that rate.`,
    'The bounce rate is low again.',
  ],
  complaint_rate: ({ value }) => [
    `${percent(value)} of the last day's mail has drawn a complaint. Providers suspend accounts at that rate.`,
    'The complaint rate is low again.',
  ],
  reload_failed: ({ cause }) => [
    `A reload was refused because of ${cause}, so the old settings and templates stay. The log has more.`,
    'The settings and templates have been loaded.',
  ],
}

/** Slack reads these three as markup. */
const escaped = (text: string) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')

export function textOf(alert: Alert, firing: boolean, service: string, dashboard?: string): string {
  const [begun, ended] = WORDS[alert.alert](alert)
  const name = service === 'Postern' ? service : `Postern for ${service}`
  return escaped(firing ? `${name}: ${begun}${dashboard ? ` ${dashboard}` : ''}` : `${name}, resolved: ${ended}`)
}
