import { type Client, PosternError } from '../../client/index.ts'
import { parseOrThrow } from '../../message/request/fields.ts'
import { didYouMean, InvalidInput } from '../../message/request/invalid-input.ts'
import { sendRequest } from '../../message/request/send-request.ts'
import { CommandError, counted, EXIT, print, printable, usageError } from '../output.ts'
import { type Connection, explain } from './connection.ts'
import { readCsvFile } from './csv-text.ts'
import { contentOf, type RowResult, recipientsOf, sendMailing } from './mailing.ts'
import type { SendBody, SendOptions } from './options.ts'
import { createProgress } from './progress.ts'
import { type Row, readRows } from './rows.ts'

const DRY_RUNS_AT_ONCE = 8
const WORDS: Record<RowResult['result'], string> = {
  queued: 'queued',
  valid: 'valid',
  earlier: 'taken by an earlier run',
  repeat: 'repeated in the file',
  changed: 'held back',
  bad: 'bad',
}

async function findTemplate(client: Client, name: string) {
  const templates = await client.templates()
  const names = templates.map((template) => template.name)
  const found = templates[names.indexOf(name)]
  if (!found) throw new CommandError(`There is no template "${name}".${didYouMean(name, names)}`)
  return found
}

async function dryRunRows({ dryRun }: Connection, rows: Row[], onResult: (result: RowResult) => void) {
  async function check(row: Row): Promise<RowResult> {
    const known = { line: row.line, to: recipientsOf(row) }
    try {
      return { ...known, result: 'valid', subject: (await dryRun(row.request)).subject, data: row.request.data }
    } catch (error) {
      const isRefused = error instanceof PosternError && (error.status === 422 || error.code === 'brand_not_allowed')
      if (!(error instanceof InvalidInput || isRefused)) throw error
      return { ...known, result: 'bad', message: error.message }
    }
  }
  for (let at = 0; at < rows.length; at += DRY_RUNS_AT_ONCE) {
    for (const result of await Promise.all(rows.slice(at, at + DRY_RUNS_AT_ONCE).map(check))) onResult(result)
  }
}

function report(rows: RowResult[], total: number, notes: string[], options: SendOptions, stop?: CommandError) {
  rows.sort((a, b) => a.line - b.line)
  const counts = Object.entries(WORDS).map(([kind, words]) => {
    return { kind, words, count: rows.filter(({ result }) => result === kind).length }
  })
  const parts = counts.filter(({ count }) => count).map(({ count, words }) => `${count} ${words}`)
  if (rows.length < total) parts.push(`${total - rows.length} not confirmed`)
  const ok = !stop && !rows.some(({ result }) => result === 'bad' || result === 'changed')
  if (!ok) process.exitCode = stop?.exitCode ?? EXIT.failed

  const { dryRun = false } = options
  const tally = Object.fromEntries(counts.map(({ kind, count }) => [kind, count]))
  print(options.json, { ok, dryRun, total, counts: tally, notes, error: stop?.message, rows }, [
    ...rows.filter(({ message }) => message).map(({ line, message }) => `line ${line}: ${message}`),
    `${counted(total, 'row')}: ${parts.join(', ')}.${dryRun ? ' Nothing was sent.' : ''}`,
  ])
  if (stop && !options.json) console.error(printable(stop.message))
}

/** Sends, or only checks, one mail for each row. */
export async function sendCsv(connection: Connection, shared: SendBody, options: SendOptions & { csv: string }) {
  const { client } = connection
  // An error in the options is reported once, and not for every row.
  parseOrThrow(sendRequest, { ...shared, to: shared.to ?? 'row@example.com' })
  const notes: string[] = []
  const text = await readCsvFile(options.csv, options.encoding, notes)
  const template = options.template === undefined ? undefined : await findTemplate(client, options.template)
  const all = readRows({ text, shared, template, notes, decimal: options.decimal, dateOrder: options.dateOrder })
  if (!template && !all.some((row) => 'error' in row || row.request.text || row.request.html)) {
    throw usageError('Give --template, or --subject with --text or --html.')
  }
  if (!options.json) for (const note of notes) console.error(printable(note))

  const results: RowResult[] = []
  const firstLines = new Map<string, number>()
  const rows = all.filter((row): row is Row => {
    const { line } = row
    if ('error' in row) return !results.push({ line, result: 'bad', message: row.error })
    const content = contentOf(row)
    const first = firstLines.get(content)
    if (first) results.push({ line, result: 'repeat', message: `It is the same mail as line ${first}, and goes once.` })
    else firstLines.set(content, line)
    return !first
  })

  const progress = createProgress(all.length)
  const onResult = (result: RowResult) => progress.show(results.push(result))
  let stop: CommandError | undefined
  try {
    progress.show(results.length)
    const name = options.mailing ?? options.template ?? options.subject ?? ''
    if (options.dryRun) await dryRunRows(connection, rows, onResult)
    else await sendMailing(rows, { client, name, sendChanged: options.sendChanged, onResult })
  } catch (error) {
    if (!(error instanceof PosternError)) throw error
    stop = explain(error, '\nRun the same command again to go on. Nobody gets a second mail.')
  } finally {
    progress.clear()
  }
  report(results, all.length, notes, options, stop)
}
