import pino from 'pino'
import type { Logger } from '../../base/environment.ts'
import { createLogOutput, type LogOutput } from './log-output.ts'

/** Every logger of the process writes to the one standard output. */
let output: LogOutput | undefined

/** Logs JSON lines to standard output, or readable ones to a terminal. `bufferChars` may wait for a slow reader. */
export async function createLogger(level: string, bufferChars = 8 * 1024 * 1024): Promise<Logger> {
  const format = process.stdout.isTTY
    ? (await import('pino-pretty')).prettyFactory({ singleLine: true, translateTime: 'SYS:HH:MM:ss' })
    : undefined
  output ??= createLogOutput(process.stdout, bufferChars, (dropped) =>
    logger.error({ dropped }, 'log lines were dropped, since standard output did not take them'),
  )
  const { write, dropped } = output
  const options = { level, base: undefined, formatters: { level: (label: string) => ({ level: label }) } }
  const logger = pino<never>(options, { write: format ? (line) => write(format(line)) : write })
  return Object.assign(logger, { dropped })
}

/** Resolves to whether the whole log has been written. If not, its last write keeps the process from ending by itself. */
export const flushLog = async () => (await output?.flush()) ?? true
