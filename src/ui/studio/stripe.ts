import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { parseJson } from '../../providers/http/untrusted.ts'
import { withOuterLinks, withOwnImages } from '../mail-view.ts'
import { badge, code, current, facts } from '../parts.ts'
import { SANDBOX } from '../protection.ts'
import { type Fields, link } from '../request.ts'
import { STRIPE_SAMPLES } from './stripe-samples.ts'

export const STRIPE_PATH = '/preview/-/stripe'

/** The mail that a pasted or picked event would make, or why it makes none. */
export async function stripePage({ billing }: Services, fields: Fields) {
  const names = Object.keys(STRIPE_SAMPLES)
  const picked = fields.event ? undefined : (names.find((name) => name === fields.sample) ?? names[0])
  const event = fields.event ?? STRIPE_SAMPLES[picked ?? ''] ?? ''
  const { outcome, detail, mail, data } =
    parseJson(event) === undefined
      ? {
          outcome: 'invalid',
          detail: 'This is not JSON. Paste the whole event, from { to }.',
          mail: undefined,
          data: undefined,
        }
      : await billing.preview(new TextEncoder().encode(event))
  const addresses = (list: { email: string }[] = []) => list.map(({ email }) => email).join(', ')
  const made =
    mail &&
    html`${facts({ Subject: mail.subject, To: addresses(mail.to), Bcc: addresses(mail.bcc), 'Reply to': addresses(mail.replyTo) })}
      <iframe title="The mail" sandbox="${SANDBOX}" srcdoc="${withOuterLinks(withOwnImages(mail))}"></iframe>
      <details><summary>Text part</summary>${code(mail.text ?? '')}</details>
      <details><summary>The template's data</summary>${code(JSON.stringify(data, null, 2))}</details>`
  return html`<header class="heading"><h1>Try a Stripe event</h1><span class="muted">Nothing is stored or sent, and Stripe is not asked</span></header>
    <div class="try-event">
      <form class="card stack" method="post" action="${STRIPE_PATH}">
        <nav class="picks" aria-label="Sample events">${names.map(
          (sample) => html`<a href="${link(STRIPE_PATH, { sample })}" ${current(sample === picked)}>${sample}</a>`,
        )}</nav>
        <label>Event<textarea name="event" rows="24" spellcheck="false">${event}</textarea></label>
        <div><button class="primary">Show its mail</button></div>
      </form>
      <section class="card stack" id="result"><p>${badge(outcome)} ${detail}</p>${made}</section>
    </div>`
}
