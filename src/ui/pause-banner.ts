import { html } from 'hono/html'
import type { Pause, Scope } from '../delivery/safeguards/pauses.ts'
import { hidden, time } from './parts.ts'

export const scopeOf = ({ caller, template }: Scope) =>
  caller || template ? `${template ? `${template} mail` : 'mail'}${caller ? ` from ${caller}` : ''}` : 'all mail'

export const pauseBanner = (pauses: Pause[]) =>
  html`<div id="pauses" data-live>${pauses.map(
    ({
      caller,
      template,
      reason,
      since,
    }) => html`<form class="paused warn" role="status" method="post" action="/dashboard/resume">
      <span><strong>Delivery of ${scopeOf({ caller, template })} is paused</strong> since ${time(since)}${reason && `: ${reason}`}</span>
      ${hidden({ caller, template })}<button aria-label="Resume ${scopeOf({ caller, template })}">Resume</button>
    </form>`,
  )}</div>`
