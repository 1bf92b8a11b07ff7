import type { Remark } from '../http/http-provider.ts'
import { asFields, type Fields } from '../http/untrusted.ts'
import type { SesAccount } from './settings.ts'

/** Lists the problems that the reply to `GET /v2/email/account` shows. */
export function remarksOn(
  account: Fields,
  { region, rateLimit, webhookSecrets, configurationSet }: SesAccount,
): Remark[] {
  const remarks: Remark[] = []
  if (account.SendingEnabled === false) {
    remarks.push({
      level: 'error',
      message: `Sending is turned off in ${region}.`,
      fix: "Look at SES's account dashboard.",
    })
  }
  if (account.ProductionAccessEnabled === false) {
    const message = `The account is in the sandbox in ${region}, so only verified addresses get mail.`
    remarks.push({ level: 'warning', message, fix: 'Request production access for this region.' })
  }
  const allowed = asFields(account.SendQuota).MaxSendRate
  if (typeof allowed === 'number' && (rateLimit ?? Infinity) > allowed) {
    const fix = `To keep within that, set SES_RATE_LIMIT=${allowed}.`
    remarks.push({ level: 'ok', message: `It allows ${allowed} recipients a second.`, fix })
  }
  if (webhookSecrets.length && !configurationSet) {
    const message = "Only a configuration set's events name our id, which spares the repeat of a mail in doubt."
    remarks.push({ level: 'warning', message, fix: 'Set SES_CONFIGURATION_SET to one that publishes to the topic.' })
  }
  return remarks
}
