import { readFileSync, statSync } from 'node:fs'
import { basename } from 'node:path'
import { decodeFile, messageOf } from '../../base/text.ts'
import type { Priority } from '../../message/mail.ts'
import { type Data, isObject } from '../../templates/rendering/data-path.ts'
import { CommandError, usageError } from '../output.ts'
import type { Conventions } from './cell.ts'

export interface SendOptions extends Conventions {
  url?: string
  dryRun?: boolean
  json?: boolean
  to?: string[]
  cc?: string[]
  bcc?: string[]
  from?: string
  replyTo?: string
  template?: string
  data?: string
  locale?: string
  brand?: string
  topic?: string
  subject?: string
  text?: string
  html?: string
  attach?: string[]
  tag?: string[]
  priority?: Priority
  provider?: string[]
  sendAt?: string
  wait?: number
  idempotencyKey?: string
  csv?: string
  mailing?: string
  sendChanged?: boolean
  encoding?: string
}

/** The body of a send, before it is checked. */
export type SendBody = Data

export function readFile(path: string): Buffer {
  // Node's own error for this names no path.
  if (statSync(path).isDirectory()) throw new CommandError(`${path} is a folder, not a file.`)
  return readFileSync(path)
}

const textOrFile = (given?: string) => (given?.startsWith('@') ? decodeFile(readFile(given.slice(1))) : given)

function parseData(text: string): Data {
  let data: unknown
  try {
    data = JSON.parse(text)
  } catch (error) {
    throw usageError(`--data is not JSON: ${messageOf(error)}. Give an object such as '{"name": "Jane"}', or @file.`)
  }
  if (isObject(data)) return data
  throw usageError(`--data must be a JSON object, such as '{"name": "Jane"}'.`)
}

function parseTag(tag: string): [string, string] {
  const at = tag.indexOf('=')
  if (at < 1) throw usageError(`--tag is "${tag}". Write it as name=value.`)
  return [tag.slice(0, at), tag.slice(at + 1)]
}

function checkCombination(options: SendOptions) {
  const misplaced: (keyof SendOptions)[] = options.csv
    ? ['wait', 'idempotencyKey']
    : ['mailing', 'sendChanged', 'encoding', 'decimal', 'dateOrder']
  for (const name of misplaced.filter((each) => options[each] !== undefined)) {
    const flag = name.replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`)
    throw usageError(`--${flag} is only for ${options.csv ? 'one mail' : 'a CSV file'}.`)
  }
  if (options.csv) return
  if (!options.to) throw usageError('Give --to, or a CSV file.')
  if (!options.template && !(options.subject && (options.text || options.html))) {
    throw usageError('Give --template, or --subject with --text or --html.')
  }
}

/** The mail that the options describe; for a CSV file, what all its rows share. */
export function bodyOf(options: SendOptions): SendBody {
  checkCombination(options)
  const { to, cc, bcc, from, replyTo, template, locale, brand, topic, subject, priority, sendAt } = options
  const data = textOrFile(options.data)
  return {
    ...{ to, cc, bcc, from, replyTo, template, locale, brand, topic, subject, priority, sendAt },
    providers: options.provider,
    data: data === undefined ? undefined : parseData(data),
    text: textOrFile(options.text),
    html: textOrFile(options.html),
    tags: options.tag && Object.fromEntries(options.tag.map(parseTag)),
    attachments: options.attach?.map((path) => ({
      filename: basename(path),
      content: readFile(path).toString('base64'),
    })),
  }
}
