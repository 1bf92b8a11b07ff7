// The parts of the service that hold keys to other services: the providers, Stripe and the callback receivers, with the
// rules for composing mail. A reload builds all of them anew.
import type { Cryptography } from './base/cryptography.ts'
import type { Clock, Logger } from './base/environment.ts'
import { createCallbackReceiver } from './delivery/follow-up/callbacks.ts'
import { createCompose } from './delivery/intake/compose.ts'
import { brandRouteError, templateRouteError } from './delivery/intake/routing.ts'
import { receiverOf } from './delivery/record/callbacks.ts'
import type { Repository } from './delivery/record/repository.ts'
import type { UnsubscribeLinks } from './delivery/record/unsubscribe-links.ts'
import { mailRoute } from './delivery/sending/mail-route.ts'
import { absentDestination, type Route } from './delivery/sending/route.ts'
import { DEFAULT_BRAND } from './message/brand.ts'
import { didYouMean } from './message/request/invalid-input.ts'
import type { Provider } from './providers/contract.ts'
import { type OpenProviders, openProviders } from './providers/open.ts'
import { createSequenzySubscribers } from './providers/sequenzy/subscribers.ts'
import type { Transport } from './providers/transport.ts'
import { SettingsError } from './settings/reader.ts'
import type { Settings } from './settings/settings.ts'
import type { Store } from './store/contract.ts'
import { createBilling } from './stripe/billing.ts'
import type { Templates } from './templates/contract.ts'

/** What a reload may change. */
export interface Configuration {
  settings: Settings
  templates: Templates
  /** Providers besides the built-in HTTP ones. `settings` says which are used. */
  providers?: Provider[]
}

/** What stays the same for the life of the process. */
export interface Foundation {
  store: Store
  repository: Repository
  clock: Clock
  logger: Logger
  throttledLogger: Logger
  cryptography: Cryptography
  links: UnsubscribeLinks
  connect(baseUrl: string): Transport
}

const namesOf = (providers: Provider[]) => providers.map(({ name }) => name)

/** What is wrong with settings that do not fit the templates or the runtime's providers. */
function misfits({ settings, templates, providers: own = [] }: Configuration, open: OpenProviders): string[] {
  const { order } = settings.providers
  const accounts = namesOf([...open.active, ...open.standby])
  const brands = templates.brands?.() ?? []
  const errors = [
    ...order
      .filter((name) => !accounts.includes(name))
      .map((name) => `EMAIL_PROVIDER names ${name}, which this runtime does not have. Take it out.`),
    ...namesOf(own)
      .filter((name) => !/^[a-z][a-z0-9-]{0,39}$/.test(name))
      .map((name) => `The provider name "${name}" must be up to 40 lower-case letters, digits and hyphens.`),
    ...templates.list().flatMap((template) => templateRouteError(template, order) ?? []),
    ...brands.flatMap((brand) => brandRouteError(brand, order, accounts) ?? []),
  ]
  function requireKnown(setting: string, given: Iterable<string>, known: string[], what: string) {
    for (const name of given) {
      if (!known.includes(name))
        errors.push(`${setting} names "${name}", which is no ${what}.${didYouMean(name, known)}`)
    }
  }
  const { stripe, callerBrands } = settings
  const brandNames = [DEFAULT_BRAND, ...brands.map(({ id }) => id)]
  const stripeTemplates = stripe.webhookSecrets.length ? Object.values(stripe.templates) : []
  requireKnown(
    'STRIPE_TEMPLATES',
    stripeTemplates,
    templates.list().map(({ name }) => name),
    'template',
  )
  requireKnown('STRIPE_BRANDS', stripe.brands.values(), brandNames, 'brand')
  requireKnown('CALLER_BRANDS', [...callerBrands.values()].flat(), brandNames, 'brand')
  return errors
}

/** Each receiver is a destination with its own lane and pool, so one that is down delays no other. */
function callbackRoute({ callback, callerCallbacks }: Settings, { connect, clock, cryptography }: Foundation): Route {
  const open = (name: string, { url, secret }: { url: string; secret: string }) =>
    createCallbackReceiver({ name, transport: connect(url), secret, clock, cryptography })
  return {
    kind: 'callback',
    destinations: [callback ? open('callback', callback) : absentDestination('callback')],
    standby: [...callerCallbacks].map(([caller, receiver]) => open(receiverOf(caller), receiver)),
  }
}

/** Throws `SettingsError`. No connection is made before the first call. */
export function openOutbound(configuration: Configuration, foundation: Foundation) {
  const { settings, templates, providers: own = [] } = configuration
  const { connect, clock, links } = foundation
  const providers = openProviders(settings.providers, own, connect)
  const errors = misfits(configuration, providers)
  if (errors.length) throw new SettingsError(errors)

  const isForDevelopment = settings.previews || settings.access.keyless
  const compose = createCompose({
    templates,
    clock,
    providers: providers.active,
    accounts: providers.standby,
    providersByCaller: settings.providers.byCaller,
    from: settings.from,
    supportReplyTo: settings.replyToSupport ? settings.brand.supportEmail : undefined,
    returnPath: settings.providers.smtp?.returnPath,
    allowedSenders: settings.safeguards.allowedSenders,
    callerBrands: settings.callerBrands,
    links:
      foundation.store.optOuts && (isForDevelopment || (settings.publicUrl && settings.unsubscribeSecrets.length))
        ? links
        : undefined,
  })
  const billing = createBilling({
    ...foundation,
    settings: settings.stripe,
    compose,
    templates,
    recordMs: settings.retention.recordMs,
  })

  const otherRoutes = [...billing.routes, callbackRoute(settings, foundation)]
  const { apiKey, baseUrl, rateLimit } = settings.providers.http.sequenzy
  if (apiKey) {
    const subscribers = createSequenzySubscribers({ apiKey, rateLimit, transport: connect(baseUrl) })
    otherRoutes.push({ kind: 'subscriber', destinations: [subscribers] })
  }
  const dedicated = [
    ...settings.providers.byCaller.values(),
    ...(templates.brands?.() ?? []).map((brand) => brand.providers ?? []),
  ].flat()

  return {
    compose,
    billing,
    providers: providers.all,
    routes: [{ ...mailRoute(providers.active, providers.standby), dedicated }, ...otherRoutes] as Route[],

    /** Closes the connections, but for those of the providers in `kept`. */
    async close(kept: Provider[] = []) {
      const others = otherRoutes.flatMap(({ destinations, standby = [] }) => [...destinations, ...standby])
      const closing = [...providers.all.filter((provider) => !kept.includes(provider)), ...others]
      await Promise.allSettled(closing.map((destination) => destination.close?.()))
    },
  }
}
