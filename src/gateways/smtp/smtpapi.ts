// Reads X-SMTPAPI, the header in which SendGrid's clients give instructions.
import libmime from 'libmime'
import { asFields, parseJson } from '../../providers/http/untrusted.ts'
import { readGroup } from '../sendgrid/groups.ts'
import { fromUnixTime } from '../sendgrid/mail.ts'
import { checkDepth, fieldsOf, invalid, listOf, sendgridTags, toTags } from '../translation.ts'

/** These filters only track, so a mail says the same without them. */
const TRACKING = /^(clicktrack|opentrack|ganalytics)$/

function checkFilters(filters: unknown, warnings: string[]) {
  for (const [name, filter] of Object.entries(fieldsOf(filters, 'X-SMTPAPI.filters'))) {
    const { enable, enabled = enable } = asFields(asFields(filter).settings)
    if ([0, '0', false, 'false'].some((off) => off === enabled)) continue
    const path = `X-SMTPAPI.filters.${name.slice(0, 40)}`
    if (!TRACKING.test(name)) throw invalid(path, 'changes the mail in a way that Postern cannot. Turn it off')
    warnings.push(`${path}: is not passed on`)
  }
}

/** Returns the tags, the time and the topic that the header asks for. Throws for an instruction that would change the mail. */
export function readSmtpApi(header: string | undefined, warnings: string[]) {
  if (!header) return {}
  const parsed = parseJson(libmime.decodeWords(header))
  if (parsed === undefined) throw invalid('X-SMTPAPI', 'is not JSON')
  checkDepth(parsed, 'X-SMTPAPI')
  const { category, unique_args, send_at, filters, ip_pool, ...others } = fieldsOf(parsed, 'X-SMTPAPI')
  const { asm_group_id, asm_groups_to_display, ...rest } = others
  const [other] = Object.keys(rest)
  if (other)
    throw invalid(
      'X-SMTPAPI',
      `"${other.slice(0, 40)}" is not supported; category, unique_args, send_at and asm_group_id are`,
    )
  checkFilters(filters, warnings)
  if (ip_pool) warnings.push('X-SMTPAPI.ip_pool: is not passed on')
  const tags = toTags(sendgridTags(listOf(category, 'X-SMTPAPI.category'), asFields(unique_args)), warnings)
  // A client whose fields cannot be left out writes 0 for no group, as it does for no time.
  const topic = readGroup(asm_group_id || undefined, asm_groups_to_display, 'X-SMTPAPI.asm_', warnings)
  return { tags, sendAt: fromUnixTime(send_at, 'X-SMTPAPI.send_at'), topic }
}
