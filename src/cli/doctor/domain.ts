import { createPublicKey } from 'node:crypto'
import { messageOf } from '../../base/text.ts'
import { isInboxAlone } from '../../delivery/intake/routing.ts'
import type { Account } from '../../providers/http/account.ts'
import { smtpAccountsOf } from '../../providers/open.ts'
import { HTTP_PROVIDERS, isHttpProvider, kindOf } from '../../providers/registry.ts'
import type { Settings } from '../../settings/settings.ts'
import type { NamedBrand } from '../../templates/contract.ts'
import { type Result, resultsOf } from './result.ts'
import { checkSpf } from './spf.ts'
import type { TxtLookup } from './txt-lookup.ts'

export interface DomainOptions {
  dkimSelector?: string[]
  returnPath?: string
}

/** The `name=value;` list that DKIM and DMARC share. */
const tagsOf = (record: string) =>
  new Map(
    [...record.matchAll(/(\w+)\s*=([^;]*)/g)].map(([, name = '', value = '']) => [name, value.replace(/\s/g, '')]),
  )

function rsaBits(base64: string): number {
  for (const type of ['spki', 'pkcs1'] as const) {
    try {
      const key = createPublicKey({ key: Buffer.from(base64, 'base64'), format: 'der', type })
      return key.asymmetricKeyDetails?.modulusLength ?? 0
    } catch {
      // The key may be in the other form.
    }
  }
  return 0
}

/** With `guessed`, the selector is only the provider's usual one, so a missing key is a warning and not an error. */
async function checkDkim(lookup: TxtLookup, name: string, provider: string, guessed: boolean): Promise<Result> {
  const { ok, warning, error } = resultsOf('dkim')
  const copy = `Copy the DKIM record that ${provider} shows for this domain to ${name}.`
  const tags = (await lookup(name)).map(tagsOf).find((each) => each.has('p'))
  const missing = guessed ? warning : error
  if (!tags) return missing(`${name} has no DKIM key.`, `${copy} If it has another name, give --dkim-selector.`)
  const key = tags.get('p')
  if (!key) return error(`The key at ${name} is revoked.`, copy)
  if (tags.get('k') === 'ed25519' && Buffer.from(key, 'base64').length === 32) return ok(`${name}: an Ed25519 key.`)
  const bits = rsaBits(key)
  if (!bits) return error(`The key at ${name} cannot be read; it may have been cut short.`, copy)
  if (bits < 1024) return error(`The key at ${name} has only ${bits} bits.`, `Have ${provider} make one of 2048 bits.`)
  return ok(`${name}: an RSA key of ${bits} bits.`)
}

/** A subdomain with no record of its own falls under its parent's. */
async function checkDmarc(lookup: TxtLookup, domain: string): Promise<Result> {
  const { ok, error } = resultsOf('dmarc')
  for (let at = domain; at.includes('.'); at = at.slice(at.indexOf('.') + 1)) {
    const name = `_dmarc.${at}`
    const [record, ...others] = (await lookup(name)).filter((text) => /^v\s*=\s*DMARC1\s*(?:;|$)/.test(text))
    if (!record) continue
    if (others.length) return error(`${name} has ${others.length + 1} records, so receivers use none.`, 'Keep one.')
    const tags = tagsOf(record.toLowerCase())
    const policy = (at !== domain && tags.get('sp')) || tags.get('p')
    if (policy === 'quarantine' || policy === 'reject') return ok(`${name}: ${record}`)
    if (policy === 'none')
      return ok(`${name}: ${record}`, 'To stop forgeries, move to p=quarantine once all is signed.')
    return error(`The record at ${name} has no valid policy.`, 'Give it p=none, p=quarantine or p=reject.')
  }
  return error(`${domain} has no DMARC record.`, `Add a TXT record at _dmarc.${domain}: "v=DMARC1; p=none".`)
}

const distinct = (results: Result[]) => [...new Map(results.map((result) => [result.message, result])).values()]

const unanswered = (check: string) => (thrown: unknown) =>
  resultsOf(check).error(messageOf(thrown), 'Try again, or name another DNS server with --dns.')

/** Checks the records of the sender's domain, for each provider that sends from it. */
export async function checkDomain(
  { from, providers }: Settings,
  lookup: TxtLookup | undefined,
  { dkimSelector, returnPath }: DomainOptions,
): Promise<Result[]> {
  const senders = providers.order.filter((name) => name !== 'inbox')
  if (!lookup || !senders.length) return [resultsOf('dns').skipped(lookup ? 'No provider sends mail.' : 'As asked.')]
  const domain = from.email.slice(from.email.lastIndexOf('@') + 1)

  function usual(name: string) {
    const kind = kindOf(name) ?? name
    return isHttpProvider(kind) ? HTTP_PROVIDERS[kind].dns(domain, providers.http[name] as Account) : undefined
  }
  /** SPF is checked against the envelope sender's domain. */
  const smtpDomain = (name: string) => new Map(smtpAccountsOf(providers)).get(name)?.returnPath?.replace(/.*@/, '')

  const spf = senders.map((provider) => {
    // A return path of the user's own may be an alias of the provider's record, which lists addresses.
    const expected = returnPath
      ? { name: returnPath }
      : (usual(provider)?.spf ?? { name: smtpDomain(provider) ?? domain })
    return checkSpf(lookup, expected).catch(unanswered('spf'))
  })
  const dkim = senders.flatMap((provider): (Result | Promise<Result>)[] => {
    const signer = kindOf(provider) === 'smtp' ? 'your mail server' : provider
    const fix = 'Give --dkim-selector: the s= in the DKIM-Signature header of a mail that it has sent.'
    const { domain: signed = domain, selectors } = usual(provider)?.dkim ?? {}
    return (
      (dkimSelector ?? selectors)?.map((selector) =>
        checkDkim(lookup, `${selector}._domainkey.${signed}`, signer, !dkimSelector).catch(unanswered('dkim')),
      ) ?? [resultsOf('dkim').warning(`The selector of ${signer} is not known.`, fix)]
    )
  })
  const results = await Promise.all([...spf, ...dkim, checkDmarc(lookup, domain).catch(unanswered('dmarc'))])
  return distinct(results)
}

/** Checks the default sender's domain, and each brand's. `--return-path` names one domain, so it is for the first alone. */
export async function checkDomains(
  settings: Settings,
  brands: NamedBrand[],
  lookup: TxtLookup | undefined,
  options: DomainOptions,
): Promise<Result[]> {
  const { providers } = settings
  const ofBrands = (lookup && !isInboxAlone(providers.order) ? brands : []).map((brand) => {
    // The check of the store reports a provider that is not set up.
    const order = (brand.providers ?? providers.order).filter((name) => providers.http[name] || kindOf(name) === 'smtp')
    const own = { ...settings, from: brand.from ?? settings.from, providers: { ...providers, order } }
    return order.length ? checkDomain(own, lookup, { dkimSelector: options.dkimSelector }) : []
  })
  return distinct((await Promise.all([checkDomain(settings, lookup, options), ...ofBrands])).flat())
}
