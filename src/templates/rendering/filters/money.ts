import { memo } from '../../../base/memo.ts'
import { spend } from '../../finishing/budget.ts'

// These are Stripe's minor units. Unlike ISO 4217 and `Intl`, Stripe counts HUF, ISK, TWD and UGX in hundredths.
const WHOLE = new Set('BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF'.split(' '))
const THOUSANDTHS = new Set('BHD JOD KWD OMR TND'.split(' '))

/** Returns how many digits of an amount stand for a part of the currency's major unit. */
export const minorDigits = (currency: string): number => (WHOLE.has(currency) ? 0 : THOUSANDTHS.has(currency) ? 3 : 2)

const formatterFor = memo(200, (locale: string, currency: string) => {
  spend(2000, 'different currencies')
  const digits = minorDigits(currency)
  const options = { style: 'currency', currency } as const
  let format = new Intl.NumberFormat(locale, options)
  // `Intl` shows no fractions of some currencies, and would round 10.45 to 10.
  if ((format.resolvedOptions().maximumFractionDigits ?? 0) < digits) {
    const exact = { minimumFractionDigits: digits, trailingZeroDisplay: 'stripIfInteger' } as const
    format = new Intl.NumberFormat(locale, { ...options, ...exact })
  }
  return (amount: number) => format.format(amount / 10 ** digits)
})

/** `amount` is a whole number of minor units, as Stripe counts them; `currency` is a three-letter code in any case. */
export function formatMoney(amount: number, currency: string, locale: string): string {
  // `|| 0` drops the sign of a negated zero.
  return formatterFor(locale, currency.toUpperCase())(amount || 0)
}
