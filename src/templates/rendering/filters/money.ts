import { memo } from '../../memo.ts'

// Stripe's units, which differ from ISO 4217 and from `Intl`: HUF, ISK, TWD, UGX and others count in hundredths.
const WHOLE = new Set('BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF'.split(' '))
const THOUSANDTHS = new Set('BHD JOD KWD OMR TND'.split(' '))

const formatterFor = memo(200, (key) => {
  const [locale, code = ''] = key.split(' ')
  const currency = code.toUpperCase()
  const digits = WHOLE.has(currency) ? 0 : THOUSANDTHS.has(currency) ? 3 : 2
  const unit = 10 ** digits
  const usual = new Intl.NumberFormat(locale, { style: 'currency', currency })
  if ((usual.resolvedOptions().maximumFractionDigits ?? 0) >= digits) {
    return (amount: number) => usual.format(amount / unit)
  }
  // `Intl` shows no fractions of this currency, and would round 10.45 to 10.
  const exact = new Intl.NumberFormat(locale, {
    style: 'currency',
    currency,
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  })
  return (amount: number) => (amount % unit ? exact : usual).format(amount / unit)
})

/** `amount` is a whole number of minor units, as Stripe counts them; `currency` is a three-letter code in any case. */
export function formatMoney(amount: number, currency: string, locale: string): string {
  // `|| 0` drops the sign of a negated zero.
  return formatterFor(`${locale} ${currency}`)(amount || 0)
}
