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

interface Walk {
  lookups: number
  /** The included domains whose servers may send. One behind `~include` or `-include` is not among them. */
  allowed: Set<string>
  /** What is wrong with the first included record that makes receivers give up. */
  problem?: string
}

function problemOf([record, ...others]: string[]): string | undefined {
  if (!record) return 'has no SPF record'
  if (others.length) return `has ${others.length + 1} SPF records, so receivers accept none`
  const stray = termsOf(record).find((term) => !TERM.test(term))
  return stray && `has "${stray}", which is not SPF`
}

/** Follows the includes as a receiver would, as far as the limit. `allows` is false behind a qualifier other than `+`. */
async function follow(lookup: TxtLookup, record: string, walk: Walk, allows = true): Promise<Walk> {
  const terms = termsOf(record)
  const end = terms.findIndex((term) => /^[+?~-]?all$/.test(term))
  // A record with an `all` ends there, and its `redirect` is ignored wherever that stands.
  for (const term of end < 0 ? terms : terms.slice(0, end).filter((each) => !each.startsWith('redirect='))) {
    if (COSTS_A_LOOKUP.test(term) && ++walk.lookups > MAX_LOOKUPS) break
    const [, qualifier, target] = /^(?:(?:\+|([?~-]))?include:|redirect=)([^%]+?)\.?$/.exec(term) ?? []
    if (!target) continue
    const records = await recordsAt(lookup, target)
    const problem = problemOf(records)
    if (allows && !qualifier) walk.allowed.add(target)
    if (problem) walk.problem ??= `includes ${target}, which ${problem}`
    else await follow(lookup, records[0] as string, walk, allows && !qualifier)
  }
  return walk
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
  const { lookups, allowed, problem } = await follow(lookup, record, { lookups: 0, allowed: new Set() })
  if (lookups > MAX_LOOKUPS) {
    return error(`The record at ${name} takes over ${MAX_LOOKUPS} DNS look-ups.`, 'Take out includes that are unused.')
  }
  if (problem) return error(`The record at ${name} ${problem}.`, 'Correct it, or take it out.')
  if (include && !allowed.has(include)) {
    const unless = excuse ?? 'That is not needed where the provider gave you this record, or a CNAME to its own.'
    return warning(`The record at ${name} does not include ${include}.`, `Put ${mechanism} before its "all". ${unless}`)
  }
  if (!terms.some((term) => /^(?:[~-]all$|redirect=)/.test(term))) {
    return warning(`The record at ${name} does not turn other senders away.`, 'End it with ~all or -all.')
  }
  return ok(`${name}: ${record}`)
}
