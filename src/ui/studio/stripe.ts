import { html } from 'hono/html'
import type { Services } from '../../http/context.ts'
import { formatAddress, type Mail } from '../../message/mail.ts'
import { parseJson } from '../../providers/http/untrusted.ts'
import { member } from '../../templates/rendering/data-path.ts'
import { withOuterLinks, withOwnImages } from '../mail-view.ts'
import { badge, code, current, facts } from '../parts.ts'
import { SANDBOX } from '../protection.ts'
import { type Fields, link } from '../request.ts'
import { STRIPE_SAMPLES } from './stripe-samples.ts'

export const STRIPE_PATH = '/preview/-/stripe'

/** Says what is wrong with text that is no Stripe event, or gives `undefined` for an event. */
function whyNoEvent(text: string): string | undefined {
  const value = parseJson(text)
  if (value === undefined) return 'This is not JSON. Paste the whole event, from { to }.'
  const kind = member(value, 'object')
  if (typeof kind === 'string' && !kind.endsWith('event')) {
    return `This is a Stripe "${kind.slice(0, 60)}", not an event. Paste the whole event, which holds it under data.object.`
  }
  return member(value, 'type')
    ? undefined
    : 'This is not a Stripe event, since it has no "type". Paste the whole event.'
}

function mailView(mail: Mail, data: unknown, isAddressKnown: boolean) {
  const addresses = (list: Mail['to']) => list.map(({ email }) => email).join(', ')
  const to = isAddressKnown ? addresses(mail.to) : "The customer's address in Stripe"
  return html`${facts({ Subject: mail.subject, From: formatAddress(mail.from), To: to, Bcc: addresses(mail.bcc), 'Reply to': addresses(mail.replyTo) })}
    <iframe title="The mail" sandbox="${SANDBOX}" srcdoc="${withOuterLinks(withOwnImages(mail))}"></iframe>
    <details><summary>Text part</summary>${code(mail.text ?? '')}</details>
    <details><summary>The template's data</summary>${code(JSON.stringify(data, null, 2))}</details>`
}

async function resultOf({ billing }: Services, event: string) {
  const noMail = (outcome: string, reason: string) =>
    html`<div class="actions"><h2>This makes no mail</h2>${badge(outcome)}</div><p>${reason}</p>`
  const mistake = whyNoEvent(event)
  if (mistake) return noMail('invalid', mistake)
  const { outcome, detail, mail, data } = await billing.preview(new TextEncoder().encode(event))
  if (!mail) return noMail(outcome, detail)
  const isAddressKnown = event.toLowerCase().includes(mail.to[0]?.email.toLowerCase() ?? '')
  const view = mailView(mail, data, outcome === 'mailed' || isAddressKnown)
  if (outcome === 'no_address')
    return html`${noMail(outcome, detail)}<p class="muted">With an address, it would make this one:</p>${view}`
  return html`<div class="actions"><h2>This makes a mail</h2>${badge(outcome)}</div>
    <p>${outcome === 'looking_up' ? 'A real event would first ask Stripe for details, which this preview lacks.' : detail}</p>${view}`
}

/** The mail that a pasted or picked event would make, or why it makes none. */
export async function stripePage(services: Services, fields: Fields) {
  const names = Object.keys(STRIPE_SAMPLES)
  const picked = fields.event !== undefined ? undefined : (names.find((name) => name === fields.sample) ?? names[0])
  const event = fields.event ?? STRIPE_SAMPLES[picked ?? ''] ?? ''
  return html`<header class="heading"><h1>Try a Stripe event</h1><span class="muted">Nothing is stored or sent, and Stripe is not asked</span></header>
    <div class="try-event">
      <form class="card stack" method="post" action="${STRIPE_PATH}">
        <nav class="picks" aria-label="Sample events">${names.map(
          (sample) => html`<a href="${link(STRIPE_PATH, { sample })}" ${current(sample === picked)}>${sample}</a>`,
        )}</nav>
        <label>Event<textarea name="event" rows="24" spellcheck="false">${event}</textarea></label>
        <div><button class="primary">Show its mail</button></div>
      </form>
      <section class="card stack" id="result">${await resultOf(services, event)}</section>
    </div>`
}
