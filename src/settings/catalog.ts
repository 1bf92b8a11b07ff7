// Every setting is declared here, once. `Reader` takes defaults and ranges from this list, and `.env.example` and the
// tables of docs/settings.md are generated from it: `npx vitest run test/settings.test.ts --update`.

export interface Setting {
  /** One line of Markdown. Its links are relative to docs/. */
  about: string
  default?: string | number | boolean
  /** A value to show where there is no default. */
  example?: string
  /** The range of a number. The minimum is 0 unless given. */
  min?: number
  max?: number
  fractions?: true
  /** A secret may be given as `<NAME>_FILE`. The file of a `list` may have one entry on each line. */
  secret?: true | 'list'
  /** A reload takes up a change, with no restart. */
  reload?: true
  /** The setting is this provider's. Other programs read the name too, so its `_FILE` counts only while that is in use. */
  onlyFor?: string
}

const secret = true
const reload = true
const port = { max: 65_535 }
const span = { max: 100_000, fractions: true } as const
const aws = { secret, reload, onlyFor: 'ses' } as const
export const RATE = { max: 1_000_000, fractions: true } as const

/** The settings by their heading in the docs. `<P>` stands for the name of each HTTP provider. */
// biome-ignore format: This is a table, with one setting on each line.
export const CATALOG = {
  Access: {
    HOST: { default: '127.0.0.1', about: 'The address to listen on. Postern speaks plain HTTP; put TLS in front of it' },
    PORT: { ...port, default: 3000, about: 'The port to listen on' },
    WORKER_PORT: { ...port, example: '3001', about: 'Where `postern worker` serves `/health`, `/ready` and `/metrics`' },
    PUBLIC_URL: { example: 'https://acme.com/mail', about: 'Where people reach Postern. Alerts link to it' },
    TRUSTED_PROXIES: { example: '127.0.0.1,10.0.0.0/8', about: "Addresses and ranges whose `X-Forwarded-For` gives the visitor's address" },
    API_KEYS: { reload, secret: 'list', example: 'shop:KEY,billing:KEY', about: "Each caller's name and key. Make a key with `openssl rand -hex 24`" },
    ADMIN_KEY: { reload, secret, about: 'Sees everything, and alone opens the dashboard, suppressions and metrics' },
    STAFF_KEYS: { reload, secret: 'list', example: 'sam:support:KEY,prometheus:monitor:KEY', about: 'Keys for people and monitors, each with the role `monitor`, `support` or `admin`' },
    STAFF_HEADER: { example: 'X-Forwarded-Email', about: 'The header in which one of `TRUSTED_PROXIES` names who has signed in to the dashboard' },
    STAFF_ROLES: { reload, example: 'lee@acme.com:admin,@acme.com:support', about: "The roles of those people. A person's own entry wins over their domain's" },
    RATE_LIMIT_PER_MINUTE: { default: 1_000_000, about: 'Requests for each caller, in one-minute windows; a batch is one. `0` is no limit' },
    NODE_ENV: { example: 'production', about: 'With `production`, `EMAIL_PROVIDER` must be set, and previews are off' },
  },
  'Sender and templates': {
    FROM_EMAIL: { reload, example: 'Acme <hello@mail.acme.com>', about: 'The sender when a send names none. Required with any provider but `inbox`' },
    APP_NAME: { reload, default: 'Postern', about: 'The name in the built-in mails' },
    APP_URL: { reload, example: 'https://acme.com', about: 'The home link of the built-in mails' },
    APP_LOGO_URL: { reload, example: 'https://acme.com/logo.png', about: 'The logo of the built-in mails: a URL, or the path of an image in `TEMPLATES_DIR` whose name starts with `logo`' },
    APP_COLOR: { reload, default: '#2f5bea', about: 'The accent colour of the built-in mails' },
    APP_LOCALE: { reload, example: 'de', about: 'The language of a send that names none, or one with no translation; `en` if unset' },
    APP_TIME_ZONE: { reload, example: 'Europe/Berlin', about: 'The zone of every date that is given none' },
    APP_LEGAL_NAME: { reload, example: 'Acme Ltd', about: 'Shown on receipts, refunds and invoices' },
    APP_POSTAL_ADDRESS: { reload, example: '1 High Street, London', about: 'Shown on receipts, refunds and invoices' },
    APP_TAX_ID: { reload, example: 'GB123456789', about: 'Shown on receipts, refunds and invoices' },
    APP_SUPPORT_EMAIL: { reload, example: 'help@acme.com', about: 'Shown on those too, and the reply-to of every mail that a Stripe event makes' },
    TEMPLATES_DIR: { reload, example: './mails', about: 'Your [templates](templates.md), laid over the built-in ones' },
    CALLER_BRANDS: { reload, example: 'shop:birch,shop:alder', about: "The only brands that a caller may use; the first is its default. `default` is the settings' own brand" },
    REPLY_TO_SUPPORT: { reload, default: false, about: "With `true`, the default brand's billing mails by `/send` get `APP_SUPPORT_EMAIL` as their reply-to" },
    UNSUBSCRIBE_SECRET: { reload, secret: 'list', about: 'Comma list, newest first, for the unsubscribe links of mail with a topic. Make one with `openssl rand -hex 24`' },
  },
  Providers: {
    EMAIL_PROVIDER: { example: 'resend,sendgrid', about: 'The providers, in failover order; `inbox` if unset' },
    CALLER_PROVIDERS: { reload, example: 'crm:ses,crm:mailgun', about: "[The only providers](providers/README.md#routing) for a caller's mail, unless its send or template names others" },
    '<P>_API_KEY': { reload, secret, about: "The provider's key" },
    '<P>_WEBHOOK_SECRET': { reload, secret, about: "Comma list, for [delivery events](delivery-events.md). SendGrid's is its public key, and Postmark's a login" },
    '<P>_RATE_LIMIT': { reload, ...RATE, about: "Requests a second, or for SES recipients. A lower limit in the provider's reply headers wins" },
    '<P>_BASE_URL': { reload, about: "Replaces the address of the provider's API" },
    AWS_REGION: { reload, onlyFor: 'ses', example: 'eu-west-1', about: 'The region of [SES](providers/ses.md)' },
    AWS_DEFAULT_REGION: { reload, about: 'Read when `AWS_REGION` is unset' },
    AWS_ACCESS_KEY_ID: { ...aws, about: 'For SES, in place of an API key' },
    AWS_SECRET_ACCESS_KEY: { ...aws, about: 'The secret of that access key' },
    AWS_SESSION_TOKEN: { ...aws, about: 'For temporary credentials' },
    SES_CONFIGURATION_SET: { reload, about: 'The configuration set that mail is sent with' },
    SES_TOPIC_ARN: { reload, about: 'The SNS topics whose events are accepted, in place of a webhook secret' },
    SES_SNS_BASE_URL: { reload, example: 'https://sns.eu-west-1.amazonaws.com', about: 'Replaces the address of SNS' },
    POSTMARK_STREAM: { reload, example: 'outbound', about: 'The message stream at [Postmark](providers/postmark.md)' },
    MAILGUN_DOMAIN: { reload, example: 'mg.acme.com', about: 'The sending domain at [Mailgun](providers/mailgun.md)' },
    HTTPS_PROXY: { secret, example: 'http://proxy.example.com:3128', about: 'The proxy for calls to `https://` addresses' },
    HTTP_PROXY: { secret, about: 'The proxy for calls to `http://` addresses, and to `https://` if `HTTPS_PROXY` is unset' },
    NO_PROXY: { example: 'localhost,.internal', about: 'Hosts that are called without the proxy' },
  },
  'SMTP out': {
    SMTP_URL: { reload, secret, example: 'smtp://user:password@mail.example.com:587', about: 'The server, as `smtp://` or `smtps://`, with any login' },
    SMTP_RATE_LIMIT: { reload, ...RATE, about: 'Mails a second' },
    SMTP_DATA_TIMEOUT_MS: { reload, default: 600_000, min: 1, max: 3_600_000, about: 'How long the server may be silent [once the data has begun](providers/smtp.md#time-limits)' },
    SMTP_MAX_CONNECTIONS: { reload, min: 1, max: 1000, example: '4', about: "The size of the pool; if unset 8, or 3 for Microsoft's host. A lower `PROVIDER_CONCURRENCY` wins" },
    SMTP_RETURN_PATH: { reload, example: 'bounces@acme.com', about: 'The envelope sender, to which [bounces](providers/smtp.md#bounces) go; the `from` address if unset' },
    SMTP_WEBHOOK_SECRET: { reload, secret: 'list', about: 'Comma list of bearer tokens for `POST /webhooks/smtp`. `postern bounce` sends the first' },
    SMTP_OAUTH_CLIENT_ID: { reload, about: 'Logs in [by OAuth](providers/smtp.md#oauth), as the user in `SMTP_URL`' },
    SMTP_OAUTH_CLIENT_SECRET: { reload, secret, about: "That app's secret" },
    SMTP_OAUTH_TENANT: { reload, example: 'acme.onmicrosoft.com', about: "A Microsoft 365 tenant's id or domain. It fills in the token URL and the scope" },
    SMTP_OAUTH_REFRESH_TOKEN: { reload, secret, about: "Chooses the refresh grant in place of client credentials, with Google's token URL by default" },
    SMTP_OAUTH_TOKEN_URL: { reload, about: "The issuer's token endpoint" },
    SMTP_OAUTH_SCOPE: { reload, about: 'The scope to ask for' },
  },
  Delivery: {
    PROVIDER_TIMEOUT_MS: { default: 15_000, min: 1, max: 600_000, about: 'For a whole call, from connecting to the last byte of the reply' },
    PROVIDER_CONCURRENCY: { min: 1, max: 1000, example: '64', about: 'A fixed cap on calls in flight. If unset, the cap [grows from 64 to 512](guarantees.md#calls-in-flight)' },
    RETRY_BASE_MS: { default: 1000, min: 1, max: 3_600_000, about: 'The first backoff. It doubles, with jitter, up to 15 minutes' },
    RETRY_WINDOW_HOURS: { ...span, default: 24, about: 'How long a mail may keep failing. Beyond 24, a repeat on Resend is no longer covered by its key' },
    MAX_BLIND_REPEATS: { default: 3, max: 1_000_000, about: 'How often a mail whose reply was lost is [repeated where no key covers it](guarantees.md#blind-repeats)' },
    HOLD_ON_ACCOUNT_FAULT: { default: false, about: 'With `true`, as `init` writes it, mail [waits](guarantees.md#held-mail) while its key or sender is refused, and does not fail' },
    MAX_BACKLOG: { default: 5_000_000, about: 'With this many mails waiting, scheduled ones included, sends get 503. `0` is no cap' },
    CALLBACK_URL: { reload, secret, about: 'Gets [status callbacks](delivery-events.md#status-callbacks)' },
    CALLBACK_SECRET: { reload, secret, about: 'Signs the callbacks. Make it with `echo whsec_$(openssl rand -base64 32)`' },
    CALLBACK_EVENTS: { reload, default: 'default', about: 'The callbacks wanted. `default` is `message.sent`, `.failed`, `.delivered`, `.bounced` and `.complained`; there are also `message.suppressed` and `recipient.unsubscribed`' },
    CALLER_CALLBACK_URLS: { reload, secret: 'list', example: 'shop:https://shop.acme.com/hook', about: "Where a caller gets its own mail's callbacks. Write a comma in a URL as `%2C`" },
    CALLER_CALLBACK_SECRETS: { reload, secret: 'list', example: 'shop:whsec_…', about: "Signs each of those callers' callbacks" },
  },
  'Safeguards and alerts': {
    RECIPIENT_LIMIT_PER_HOUR: { max: 1_000_000_000, example: '100', about: 'Mails of one template to one address. `init` writes 100' },
    ALLOWED_RECIPIENTS: { example: '@example.com,qa@acme.test', about: 'Nobody else gets mail' },
    ALLOWED_SENDERS: { reload, example: 'shop:@shop.example.com,crm:sales@example.com', about: 'A listed caller sends only from these' },
    ALERT_URL: { secret, about: 'Gets a JSON post when trouble begins and when it ends' },
    ALERT_WAIT_MINUTES: { ...span, default: 15, min: 0.001, about: 'How long due mail may wait before that counts as trouble' },
    OTEL_EXPORTER_OTLP_ENDPOINT: { example: 'http://127.0.0.1:4318', about: 'Turns [tracing](metrics.md#traces) on. Node only' },
    OTEL_EXPORTER_OTLP_HEADERS: { secret, about: 'Headers for that endpoint' },
    OTEL_EXPORTER_OTLP_TRACES_HEADERS: { secret, about: 'Headers for traces alone' },
  },
  Storage: {
    DATABASE_URL: { secret, default: './data/postern.db', about: 'The path of an SQLite file on a local disk, or [`postgres://…`](postgresql.md)' },
    ENCRYPTION_KEY: { secret: 'list', about: 'Comma list of 32-byte keys, newest first. Make one with `openssl rand -base64 32`' },
    ENCRYPTION_LOST_KEYS: { about: 'Ids of keys that are gone for good, so that the service starts without them' },
    BODY_RETENTION_DAYS: { ...span, default: 7, about: "How long a mail's content is kept after its final status" },
    RECORD_RETENTION_DAYS: { ...span, default: 30, about: 'How long its record is kept. Idempotency keys last as long, and at least a day' },
    AUDIT_RETENTION_DAYS: { ...span, default: 365, about: "How long the audit log's entries are kept" },
  },
  'SMTP in': {
    SMTP_LISTEN: { example: '127.0.0.1:2525', about: '`host:port`, several of them with commas, or `off`' },
    SMTP_TLS_CERT: { example: '/etc/postern/fullchain.pem', about: 'The path of a PEM certificate. A renewed one is used within a second' },
    SMTP_TLS_KEY: { example: '/etc/postern/privkey.pem', about: "The path of the certificate's PEM key" },
    SMTP_ALLOW_INSECURE_LOGIN: { default: false, about: 'Take logins without TLS on an address other than loopback' },
    SMTP_KEEP_RETURN_PATH: { default: false, about: 'With `true`, mail that is submitted by SMTP keeps its own [envelope sender](providers/smtp.md#the-envelope-sender) on every SMTP account' },
  },
  'Compatible APIs': {
    RESEND_API_IDS: { default: 'postern', about: "How Resend's API shows ids: `postern`, or `uuid` for Resend's .NET SDK. Either form is always accepted" },
  },
  Stripe: {
    STRIPE_WEBHOOK_SECRET: { reload, secret: 'list', about: 'Comma list, for rolling or for several endpoints' },
    STRIPE_API_KEY: { reload, secret, about: 'To [look up](stripe.md#look-ups) what an event lacks. A restricted key is enough' },
    STRIPE_MAILS: { reload, default: 'default', about: 'The [kinds](stripe.md#events) that are on, as in `default,invoice-due`; or `all`, `none`' },
    STRIPE_RENEWAL_MIN_DAYS: { reload, default: 180, about: 'The shortest period whose renewal is announced' },
    STRIPE_MANAGE_URL: { reload, example: 'https://acme.com/billing', about: "Where customers manage a subscription, such as your portal's login link. Subscription mails get a button to it" },
    STRIPE_ATTACH_PDF: { reload, default: false, about: "Attach the invoice's PDF to a receipt and an invoice to pay" },
    STRIPE_BCC: { example: 'accounts@acme.com', about: 'Gets a blind copy of receipts, refunds and invoices to pay. `RECIPIENT_LIMIT_PER_HOUR` does not count these' },
    STRIPE_TEMPLATES: { reload, example: 'receipt:my-receipt', about: 'Comma list of `kind:template`' },
    STRIPE_BRANDS: { reload, example: 'acct_123:birch', about: "The brand of each connected account's mails" },
    STRIPE_TEST_EVENTS: { reload, default: true, about: 'With `false`, test-mode events make no mail' },
    STRIPE_CONNECT_EVENTS: { reload, default: true, about: "With `false`, connected accounts' events make no mail" },
    STRIPE_BASE_URL: { reload, default: 'https://api.stripe.com', about: "The address of Stripe's API" },
  },
  'Command line and Workers': {
    POSTERN_URL: { about: 'The service that the [command line](cli.md) talks to' },
    POSTERN_KEY: { secret, about: 'The key that the command line uses' },
    CALLS_PER_ALARM: { default: 32, min: 1, max: 1_000_000, about: 'On [Workers](workers.md), the outgoing calls after which an alarm hands over to the next' },
  },
  Logs: {
    LOG_LEVEL: { default: 'info', about: '`trace`, `debug`, `info`, `warn`, `error`, `fatal` or `silent`' },
  },
} as const satisfies Record<string, Record<string, Setting>>

export const SETTINGS: Record<string, Setting> = Object.assign({}, ...Object.values(CATALOG))

type DefaultedIn<Section> = { [Name in keyof Section]: Section[Name] extends { default: unknown } ? Name : never }
type Defaulted = { [Key in keyof typeof CATALOG]: DefaultedIn<(typeof CATALOG)[Key]>[keyof (typeof CATALOG)[Key]] }

/** The type of a setting's value, which can be `undefined` only where the setting has no default. */
export type ValueOf<Name, Type> = Name extends Defaulted[keyof Defaulted] ? Type : Type | undefined
