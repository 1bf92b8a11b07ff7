// A program may hand `createApp` a settings object of its own making, written against an earlier release's type.
import { wasRead } from './sections/safeguards.ts'
import { readSettings, type Settings } from './settings.ts'

type Without<Type, Added extends keyof Type> = Omit<Type, Added> & Partial<Pick<Type, Added>>

type Added =
  'resendApiIds' | 'unsubscribeSecrets' | 'callerBrands' | 'replyToSupport' | 'callerCallbacks' | 'callbackEvents'

/** `Settings`, less the members that were added after version 0.1. */
export type GivenSettings = Without<
  Omit<Settings, 'access' | 'stripe' | 'retention'>,
  Added | 'safeguards' | 'brakes'
> & {
  access: Without<Settings['access'], 'staff' | 'staffRoles'>
  stripe: Without<Settings['stripe'], 'brands'>
  retention: Without<Settings['retention'], 'auditMs'>
}

/** Gives each missing member its default. */
export function completeSettings(given: GivenSettings): Settings {
  const defaults = readSettings({})
  // The two names start as one object. If the program has replaced `brakes`, that is the one it means.
  const replaced = given.brakes && !wasRead(given.brakes) ? given.brakes : undefined
  const safeguards = replaced ?? given.safeguards ?? given.brakes ?? defaults.safeguards
  return {
    ...defaults,
    ...given,
    access: { ...defaults.access, ...given.access },
    stripe: { ...defaults.stripe, ...given.stripe },
    retention: { ...defaults.retention, ...given.retention },
    safeguards,
    brakes: safeguards,
  }
}
