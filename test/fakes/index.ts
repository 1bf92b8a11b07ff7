// Loopback providers for tests and benchmarks. They share one shape, described in faults.ts, and need no test runner.
// `event(type, mail, overrides)` takes a type in Postern's vocabulary; `sign(body)` signs any body.
import { startMailgun } from './mailgun.ts'
import { startPostmark } from './postmark.ts'
import { startResend } from './resend.ts'
import { startSendgrid } from './sendgrid.ts'
import { startSequenzy } from './sequenzy.ts'
import { startSes } from './ses.ts'
import { startSmtp } from './smtp.ts'

export type { Delivered, FakeOptions, Fault } from './faults.ts'
export { startResend, startSendgrid, startSequenzy, startSmtp }

/** By the provider's name in `EMAIL_PROVIDER`. */
export const FAKES = {
  resend: startResend,
  sendgrid: startSendgrid,
  sequenzy: startSequenzy,
  ses: startSes,
  postmark: startPostmark,
  mailgun: startMailgun,
  smtp: startSmtp,
}
