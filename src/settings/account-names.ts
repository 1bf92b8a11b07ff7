// The names of the settings of a provider's further accounts: `resend-birch` reads `RESEND_BIRCH_API_KEY`.
import { prefixOf } from '../providers/http/account.ts'
import { forAccount, isHttpProvider, kindOf, PROVIDER_NAMES } from '../providers/registry.ts'
import { CATALOG, SETTINGS, type Setting } from './catalog.ts'

const OF_PROVIDERS = [...Object.keys(CATALOG.Providers), ...Object.keys(CATALOG['SMTP out'])]

/** Lists the settings that each account of this kind has, under the names that its first account reads. */
export const settingsOfKind = (kind: string) =>
  OF_PROVIDERS.map((name) => (isHttpProvider(kind) ? name.replace('<P>', prefixOf(kind)) : name)).filter(
    (name) => name.startsWith(`${prefixOf(kind)}_`) || SETTINGS[name]?.onlyFor === kind,
  )

/** The longest ending comes first, so that `SMTP_OFFICE_OAUTH_TOKEN_URL` is not the `URL` of an account of its own. */
const ENDINGS = PROVIDER_NAMES.flatMap((kind) =>
  settingsOfKind(kind).map((base) => ({ kind, base, ending: base.slice(base.indexOf('_')) })),
).sort((a, b) => b.ending.length - a.ending.length)

/** Finds a variable's declaration, and the further account that it belongs to. Returns `undefined` if it is not ours. */
export function identify(variable: string): { setting: Setting; account?: string } | undefined {
  const declared = (name: string) => SETTINGS[name] ?? (SETTINGS[name.replace(/^[A-Z]+/, '<P>')] as Setting)
  if (Object.hasOwn(SETTINGS, variable) || ENDINGS.some(({ base }) => base === variable))
    return { setting: declared(variable) }
  for (const { kind, base, ending } of ENDINGS) {
    if (!variable.endsWith(ending)) continue
    const account = variable.slice(0, -ending.length).toLowerCase().replaceAll('_', '-')
    if (account !== kind && kindOf(account) === kind && forAccount(account, base) === variable)
      return { setting: declared(base), account }
  }
  return undefined
}

/** Whether a reload takes up a change of this variable, or of the file that it names. Any other needs a restart. */
export const isReloadable = (variable: string) => identify(variable.replace(/_FILE$/, ''))?.setting.reload === true

/** Whether Postern reads this variable, or the file that it names. */
export const isSetting = (variable: string) => identify(variable.replace(/_FILE$/, '')) !== undefined
