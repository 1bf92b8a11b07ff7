// The fault run's mail, as each way in takes it.
import { createTransport } from 'nodemailer'

/** Seven tenths come by our own API. */
export const wayOf = (chunk: number) => ['resend', 'sendgrid', 'smtp'][(chunk % 10) - 7] ?? 'api'

const from = 'hello@acme.test'

/** The path, body and idempotency key of one request for all of `messages`. */
export function requestFor(way: string, messages) {
  const key = `chunk-${messages[0].subject}`
  if (way === 'resend') {
    const emails = messages.map(({ to, bcc, subject, text, template, data }) => ({
      ...{ from, to, bcc, subject, text },
      template: template && { id: template, variables: data },
    }))
    return ['/emails/batch', emails, key] as const
  }
  if (way !== 'sendgrid') return ['/send/batch', { messages }] as const
  const personalizations = messages.map(({ to, bcc, subject }) => ({
    to: [{ email: to }],
    bcc: bcc && [{ email: bcc }],
    subject,
  }))
  return [
    '/v3/mail/send',
    { personalizations, from: { email: from }, content: [{ type: 'text/plain', value: 'Hi' }] },
    key,
  ] as const
}

/** Whether the server answered 250. */
export function sendBySmtp(url: string, { to, bcc, subject }): Promise<boolean> {
  const { hostname: host, port } = new URL(url)
  return createTransport({ host, port: Number(port), auth: { user: 'storm', pass: 'admin-key' } })
    .sendMail({ from, to, bcc, subject, text: 'Hi', messageId: `<${subject}@acme.test>` })
    .then(Boolean, () => false)
}
