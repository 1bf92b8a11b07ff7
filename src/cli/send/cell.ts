import { InvalidInput } from '../../message/request/invalid-input.ts'
import { parseJson } from '../../providers/http/untrusted.ts'
import type { Data } from '../../templates/rendering/data-path.ts'
import { type DateOrder, readSheetDate } from './sheet-date.ts'

/** What the user has said of how the file writes numbers and dates. */
export interface Conventions {
  decimal?: '.' | ','
  dateOrder?: DateOrder
}

const refusal = (cell: string, why: string) =>
  new InvalidInput([{ path: '', message: `${JSON.stringify(cell.slice(0, 60))} ${why}` }])

/** How numbers are written, by decimal mark. Digits are grouped in threes or, as in India, in twos before the last three. */
const NUMBER_FORMS = {
  '.': /^([+-]?(?:\d*|[1-9]\d{0,2}(?:(?:,\d\d)*,\d{3}|(?:[,\s'’]\d{3})+)))(?:\.(\d+))?$/,
  ',': /^([+-]?(?:\d*|[1-9]\d{0,2}(?:[.\s'’]\d{3})+))(?:,(\d+))?$/,
}

function toNumber(cell: string, whole: boolean, { decimal }: Conventions): number {
  const text = cell.normalize('NFKC').replace(/^\u2212/, '-')
  if (/\de[+-]?\d+$/i.test(text)) {
    throw refusal(cell, 'has an exponent, so the spreadsheet may have rounded it. Format the column as plain numbers.')
  }
  const readings = (decimal ? [NUMBER_FORMS[decimal]] : Object.values(NUMBER_FORMS)).flatMap((form) => {
    const [, digits, fraction] = (/\d/.test(text) && form.exec(text)) || []
    if (digits === undefined) return []
    return { value: Number(`${digits.replace(/[^\d-]/g, '')}.${fraction ?? 0}`), fraction }
  })
  const [first, second] = readings
  if (!first) throw refusal(cell, 'is not a plain number. Leave out units and symbols.')
  if (second && second.value !== first.value) {
    throw refusal(cell, `could be ${first.value} or ${second.value}. Give --decimal . or --decimal ,`)
  }
  // An amount of 19.00 is not 19 minor units.
  if (whole && first.fraction) throw refusal(cell, 'must be a whole number, with no decimals. Money is in minor units.')
  if (Math.abs(first.value) > Number.MAX_SAFE_INTEGER) throw refusal(cell, 'is too large to be kept exactly.')
  return first.value
}

function toIsoDate(cell: string, { dateOrder }: Conventions): string {
  const date = readSheetDate(cell, dateOrder)
  if (date.ok) return date.iso
  throw date.isAmbiguous
    ? refusal(cell, 'could have the day or the month first. Give --date-order dmy or --date-order mdy.')
    : refusal(cell, 'is not a date that can be read. Write it as 2030-01-31.')
}

/** Spreadsheets write TRUE and FALSE in their own language. */
const TRUE = /^(?:true|yes|y|1|wahr|vrai|verdadero|verdadeiro)$/i
const FALSE = /^(?:false|no|n|0|falsch|faux|falso)$/i
const UNIX_TIME = /^[1-9]\d{8,12}$/

/** This schema marks a field that no real schema describes. */
export const UNTYPED: Data = {}

/** As text, `false` and `no` would pass a template's `if`. But `no` can also be meant as text, as for Norway. */
function untyped(cell: string): string | boolean {
  if (/^no$/i.test(cell)) throw refusal(cell, 'could be text or false. Write false, or give the template a schema.')
  return cell.length > 3 && (TRUE.test(cell) || FALSE.test(cell)) ? TRUE.test(cell) : cell
}

const isDate = ({ format, description }: Data) =>
  /^date(?:-time)?$/.test(`${format}`) || /ISO 8601/.test(`${description}`)

/** The value that a cell stands for, by its field's schema. Throws `InvalidInput` where it would have to guess. */
export function coerce(cell: string, field: Data, conventions: Conventions): unknown {
  if (field === UNTYPED) return untyped(cell)
  const choices: unknown[] = Array.isArray(field.enum) ? field.enum : []
  const chosen = choices.includes(cell) ? cell : choices.find((each) => `${each}`.toLowerCase() === cell.toLowerCase())
  if (chosen !== undefined) return chosen
  const types = [field.type ?? 'string'].flat()
  const takes = (...wanted: string[]) => wanted.some((type) => types.includes(type))

  if (takes('string')) {
    if (!isDate(field)) return cell
    return takes('number', 'integer') && UNIX_TIME.test(cell) ? Number(cell) : toIsoDate(cell, conventions)
  }
  const numeric = takes('number', 'integer')
  if (takes('boolean') && !(numeric && /\d/.test(cell))) {
    if (TRUE.test(cell) || FALSE.test(cell)) return TRUE.test(cell)
    throw refusal(cell, 'is neither true nor false.')
  }
  if (numeric) return toNumber(cell, !takes('number'), conventions)
  const value = parseJson(cell)
  if (value === undefined) throw refusal(cell, `is not JSON, which a cell must be for a field of type ${types[0]}.`)
  return value
}
