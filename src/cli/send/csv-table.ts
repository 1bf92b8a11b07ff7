import { CsvError, parse } from 'csv-parse/sync'

/** `line` is where the record starts in the file, counted from 1. */
export interface CsvRecord {
  line: number
  cells: string[]
  error?: string
}

const DELIMITERS = [',', ';', '\t', '|']
/** The header must be within this many lines from the top. */
export const HEADER_LINES = 50
const NEWLINE = 10

/** Trims a cell and unwraps `="007"`, which Excel uses to keep leading zeros. */
const tidy = (cell: string) => cell.trim().replace(/^="(.*)"$/s, '$1')

/** Reads every record that is not blank. After one with a stray quote, it resumes at the next line. */
function readRecords(text: string, delimiter: string, firstLine = 1): CsvRecord[] {
  const bytes = Buffer.from(text)
  const options = { delimiter, record_delimiter: '\n', relax_column_count: true, trim: true }
  const records: CsvRecord[] = []
  let [offset, line] = [0, firstLine]

  function take(end: number, cells: string[], error?: string) {
    if (error || cells.some(Boolean)) records.push({ line, cells: cells.map(tidy), error })
    for (; offset < end; offset++) if (bytes[offset] === NEWLINE) line++
    return null
  }

  /** A quote within a cell, as in `Jane "JJ" Doe`, is only text. One that opens a cell could swallow other rows. */
  function takeLine(code: string) {
    const end = bytes.indexOf(NEWLINE, offset) + 1 || bytes.length
    try {
      const [cells] = parse(bytes.subarray(offset, end), { ...options, relax_quotes: true })
      if (cells && code === 'INVALID_OPENING_QUOTE') return take(end, cells)
    } catch {
      // The line is reported as a bad record below.
    }
    return take(end, [], 'A quote (") opens a cell and does not close it. Within quotes, write a quote as "".')
  }

  while (offset < bytes.length) {
    const start = offset
    try {
      parse(bytes.subarray(start), { ...options, on_record: (cells, read) => take(start + read.bytes, cells) })
      break
    } catch (error) {
      if (!(error instanceof CsvError)) throw error
      takeLine(error.code)
    }
  }
  return records
}

/**
 * Finds the header and the delimiter together: they are the pair that `score` likes best, which lets a title or
 * Excel's `sep=;` stand above. `undefined` when no line scores.
 */
export function readTable(text: string, score: (cells: string[]) => number) {
  const lines = text.split('\n', HEADER_LINES)
  const head = lines.join('\n')
  let best: { points: number; delimiter: string; line: number } | undefined
  for (const delimiter of DELIMITERS) {
    for (const { line, cells } of readRecords(head, delimiter)) {
      const points = score(cells)
      if (points > (best?.points ?? 0)) best = { points, delimiter, line }
    }
  }
  if (!best) return undefined
  const { line, delimiter } = best
  // The lines above the header are read by themselves, so that a quote left open among them cannot swallow it.
  const start = lines.slice(0, line - 1).reduce((sum, { length }) => sum + length + 1, 0)
  const [header, ...rows] = readRecords(text.slice(start), delimiter, line)
  return header && { above: readRecords(text.slice(0, start), delimiter), header, rows, delimiter }
}
