import { type Result, resultsOf } from './result.ts'
import type { TxtLookup } from './txt-lookup.ts'

/** RFC 7208, section 4.6.4. */
const MAX_LOOKUPS = 10
const COSTS_A_LOOKUP = /^[+?~-]?(?:(?:include|exists):|redirect=|(?:a|mx|ptr)(?:$|[:/]))/
const TERM = /^(?:[+?~-]?(?:all|(?:include|exists|ip4|ip6):\S+|(?:a|mx|ptr)(?:[:/]\S+)?)|[a-z][\w.-]*=\S*)$/
const { ok, warning, error } = resultsOf('spf')

export interface ExpectedSpf {
  /** The domain of the return path, which is the one that receivers check. */
  name: string
  /** The domain to include, which lets the provider's servers send. */
  include?: string
  /** Why it may be fine that the record is missing. */
  excuse?: string
}

const recordsAt = async (lookup: TxtLookup, name: string) =>
  (await lookup(name)).filter((text) => /^v=spf1(?:\s|$)/i.test(text))

const termsOf = (record: string) => record.toLowerCase().split(/\s+/).slice(1)

/** Follows the includes as a receiver would, as far as the limit. */
async function follow(lookup: TxtLookup, record: string, seen = { lookups: 0, reached: new Map<string, boolean>() }) {
  for (const term of termsOf(record)) {
    if (/^[+?~-]?all$/.test(term)) break
    if (COSTS_A_LOOKUP.test(term) && ++seen.lookups > MAX_LOOKUPS) break
    const target = /^(?:\+?include:|redirect=)([^%]+?)\.?$/.exec(term)?.[1]
    if (!target) continue
    const [inner] = await recordsAt(lookup, target)
    seen.reached.set(target, inner !== undefined)
    if (inner) await follow(lookup, inner, seen)
  }
  return seen
}

export async function checkSpf(lookup: TxtLookup, { name, include, excuse }: ExpectedSpf): Promise<Result> {
  const mechanism = `include:${include ?? "<your mail server's SPF domain>"}`
  const lacking = (message: string, fix: string) =>
    excuse ? warning(message, `${fix} ${excuse}`) : error(message, fix)
  const [record, ...others] = await recordsAt(lookup, name)
  if (!record) return lacking(`${name} has no SPF record.`, `Add a TXT record at ${name}: "v=spf1 ${mechanism} ~all".`)
  if (others.length) {
    return error(`${name} has ${others.length + 1} SPF records, so receivers accept none.`, 'Merge them into one.')
  }
  const terms = termsOf(record)
  const stray = terms.find((term) => !TERM.test(term))
  if (stray) return error(`The record at ${name} has "${stray}", which is not SPF.`, 'Correct it, or take it out.')
  if (terms.some((term) => /^\+?all$/.test(term))) {
    return error(`The record at ${name} lets anyone send.`, 'End it with ~all or -all.')
  }
  const { lookups, reached } = await follow(lookup, record)
  if (lookups > MAX_LOOKUPS) {
    return error(`The record at ${name} takes over ${MAX_LOOKUPS} DNS look-ups.`, 'Take out includes that are unused.')
  }
  const [dead] = [...reached].find(([, found]) => !found) ?? []
  if (dead)
    return error(`The record at ${name} includes ${dead}, which has no SPF record.`, 'Correct it, or take it out.')
  if (include && !reached.has(include)) {
    const unless = excuse ?? 'That is not needed where the provider gave you this record, or a CNAME to its own.'
    return warning(`The record at ${name} does not include ${include}.`, `Put ${mechanism} before its "all". ${unless}`)
  }
  if (!terms.some((term) => /^(?:[~-]all$|redirect=)/.test(term))) {
    return warning(`The record at ${name} does not turn other senders away.`, 'End it with ~all or -all.')
  }
  return ok(`${name}: ${record}`)
}
