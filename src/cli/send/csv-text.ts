import { buffer } from 'node:stream/consumers'
import { decodeFile, decodeText, OTHER_ALPHABET } from '../../base/text.ts'
import { cleanText } from '../../templates/files.ts'
import { lineAt } from '../../templates/template-error.ts'
import { CommandError, usageError } from '../output.ts'
import { readFile } from './options.ts'

/** `.xlsx` and `.ods` are zip files; `.xls` has a mark of its own. */
const WORKBOOK = /^(?:504b0304|d0cf11e0)/
/** How UTF-8 looks when it is read as Windows-1252. */
const MISREAD_UTF8 = /Ã[\u00a0-\u00bf]|â€|^ï»¿/

/** No writing system stacks this many marks, and the time to normalize a run of them grows with its square. */
const TOO_MANY_MARKS = /(?<!\p{M})\p{M}{101}/u

function decodeAs(bytes: Buffer, encoding: string): string {
  let decoder: InstanceType<typeof TextDecoder>
  try {
    decoder = new TextDecoder(encoding, { fatal: true })
  } catch {
    throw usageError(
      `--encoding is "${encoding}". Give a name such as utf-8, windows-1250, macintosh, euc-kr or shift_jis.`,
    )
  }
  try {
    return decoder.decode(bytes, { stream: true }) + decoder.decode()
  } catch {
    throw new CommandError(`The file is not in ${encoding}. Save it as CSV UTF-8.`)
  }
}

function decode(bytes: Buffer, encoding: string | undefined, notes: string[]): string {
  if (encoding) return decodeAs(bytes, encoding)
  // UTF-16 with no byte-order mark shows by the zero in each plain letter.
  if (bytes.length > 1 && !bytes[0] !== !bytes[1]) return decodeAs(bytes, bytes[0] ? 'utf-16le' : 'utf-16be')
  const text = decodeText(bytes)
  if (text !== undefined) return text

  const lines = cleanText(decodeFile(bytes)).split('\n')
  const doubtful = lines.findIndex((line) => OTHER_ALPHABET.test(line) || MISREAD_UTF8.test(line))
  const fix = 'Save it as CSV UTF-8, or name its encoding with --encoding.'
  if (doubtful >= 0) {
    throw new CommandError(`The file is not UTF-8, and line ${doubtful + 1} does not look like Windows-1252. ${fix}`)
  }
  const example = /[\p{L}]{0,20}[^\0-\x7f]\p{L}{0,20}/u.exec(lines.find((line) => /[^\0-\x7f]/.test(line)) ?? '')?.[0]
  notes.push(
    `The file is not UTF-8, and is read as Windows-1252, as in "${example}". If that is wrong, give --encoding.`,
  )
  return lines.join('\n')
}

/** The text of a CSV file, the same whichever encoding and line ending it was saved with. */
export function csvText(bytes: Buffer, encoding: string | undefined, notes: string[]): string {
  if (WORKBOOK.test(bytes.subarray(0, 4).toString('hex'))) {
    throw new CommandError('This is a workbook, not CSV. Save the sheet as CSV UTF-8.')
  }
  const text = decode(bytes, encoding, notes)
  const nul = text.indexOf('\0')
  if (nul >= 0) throw new CommandError(`Line ${lineAt(text, nul)} holds a NUL byte. Save the file as CSV UTF-8.`)
  // Joined files have a byte-order mark in the middle, and DOS programs end a file with Ctrl-Z.
  const clean = cleanText(text).replaceAll('\uFEFF', '').replaceAll('\u001a', '')
  const marks = clean.search(TOO_MANY_MARKS)
  if (marks >= 0) {
    throw new CommandError(`Line ${lineAt(clean, marks)} has over 100 accents on one letter. Remove them, or that row.`)
  }
  return clean.normalize('NFC')
}

/** Reads a CSV file, or standard input for `-`. What the user should know about its encoding is added to `notes`. */
export const readCsvFile = async (path: string, encoding: string | undefined, notes: string[]) =>
  csvText(path === '-' ? await buffer(process.stdin) : readFile(path), encoding, notes)
