// Exports and imports the running service's suppressions and opt-outs.
import { writeFileSync } from 'node:fs'
import { parse } from 'csv-parse/sync'
import { LIMITS } from '../../base/limits.ts'
import { PosternError } from '../../client/index.ts'
import type { SuppressionImport } from '../../client/types.ts'
import { counted, EXIT, print } from '../output.ts'
import { connect, explain } from '../send/connection.ts'
import { readCsvFile } from '../send/csv-text.ts'
import { describePlace, type Fault } from './entries.ts'
import { type ReadOptions, readSuppressions } from './read.ts'
import { type PlacedUnsubscribe, readUnsubscribes, type UnsubscribeDefaults } from './unsubscribes.ts'

interface FileOptions {
  url?: string
  encoding?: string
  json?: boolean
}

type Tally = { added: number; known: number }

/** This mark tells Excel that the file is UTF-8. */
const BYTE_ORDER_MARK = '\ufeff'

const explained = (error: unknown) => Promise.reject(error instanceof PosternError ? explain(error) : error)

/** Writes the CSV to standard output, or to a file that only its owner can read. */
function writeExport(file: string, csv: string, noun: string) {
  if (file === '-') return void process.stdout.write(BYTE_ORDER_MARK + csv)
  writeFileSync(file, BYTE_ORDER_MARK + csv, { mode: 0o600 })
  console.log(`Wrote ${counted(parse(csv, { from: 2 }).length, noun)} to ${file}.`)
}

export async function exportSuppressions(file: string, { url }: FileOptions): Promise<void> {
  const { client } = connect(url, { admin: true })
  writeExport(file, await client.suppressions.export().catch(explained), 'suppression')
}

export async function exportUnsubscribes(file: string, { url }: FileOptions): Promise<void> {
  const { client } = connect(url, { admin: true })
  writeExport(file, await client.unsubscribes.export().catch(explained), 'opt-out')
}

/** Imports each group's rows, as many in one call as the service takes. */
async function importAll<Row>(groups: Iterable<Row[]>, importSome: (rows: Row[]) => Promise<Tally>): Promise<Tally> {
  const total = { added: 0, known: 0 }
  for (const rows of groups) {
    for (let at = 0; at < rows.length; at += LIMITS.batchMessages) {
      const { added, known } = await importSome(rows.slice(at, at + LIMITS.batchMessages)).catch(explained)
      total.added += added
      total.known += known
    }
  }
  return total
}

function report(json: boolean | undefined, result: Tally & { faults: Fault[]; notes: string[] }, counts: string) {
  const { faults, notes } = result
  if (faults.length) process.exitCode = EXIT.failed
  print(json, { ok: !faults.length, ...result }, [
    ...notes,
    ...faults.map((fault) => `${describePlace(fault)}: ${fault.message}`),
    `${counts}, ${counted(faults.length, 'row')} not read.`,
  ])
}

/** Suppresses every address that can be read, and lists the rows that cannot. */
export async function importSuppressions(
  file: string,
  options: FileOptions & ReadOptions & { reason: SuppressionImport['reason'] },
): Promise<void> {
  const { client } = connect(options.url, { admin: true })
  const notes: string[] = []
  const text = await readCsvFile(file, options.encoding, notes)
  const { found, errors, temporary, ...read } = readSuppressions(text, options.reason, options)
  const { added, known } = await importAll([found], client.suppressions.import)
  const result = { added, known, temporary, faults: errors, notes: [...notes, ...read.notes] }
  report(
    options.json,
    result,
    `${added} added, ${known} suppressed already${temporary ? `, ${temporary} left out` : ''}`,
  )
}

function groupedByBrand(rows: PlacedUnsubscribe[]): Iterable<PlacedUnsubscribe[]> {
  const groups = new Map<string | undefined, PlacedUnsubscribe[]>()
  for (const row of rows) {
    const group = groups.get(row.brand) ?? []
    group.push(row)
    groups.set(row.brand, group)
  }
  return groups.values()
}

/** Stores every opt-out that can be read, and lists the rows that cannot. */
export async function importUnsubscribes(file: string, options: FileOptions & UnsubscribeDefaults): Promise<void> {
  const { client } = connect(options.url, { admin: true })
  const notes: string[] = []
  const text = await readCsvFile(file, options.encoding, notes)
  const { found, faults, ...read } = readUnsubscribes(text, options)

  async function importSome(rows: PlacedUnsubscribe[]): Promise<Tally> {
    try {
      return await client.unsubscribes.import(rows.map(({ place, ...row }) => row))
    } catch (error) {
      const refusal = error instanceof PosternError && error.errors.find(({ path }) => path.endsWith('.brand'))
      if (!refusal) throw error
      faults.push(...rows.map(({ place }) => ({ ...place, message: `brand: ${refusal.message}` })))
      return { added: 0, known: 0 }
    }
  }

  // The service refuses a whole call for one unknown brand, so each brand's rows go in calls of their own.
  const { added, known } = await importAll(groupedByBrand(found), importSome)
  const result = { added, known, faults, notes: [...notes, ...read.notes] }
  report(options.json, result, `${added} added, ${known} known already`)
}
