import type { Elapsed, Logger } from '../base/environment.ts'

const QUIET_MS = 60_000

/**
 * Writes at most one line a minute for each combination of message, caller, provider and code. The others go to the
 * debug level, and the `more` field of the next line counts them.
 */
export function createThrottledLogger(logger: Logger, elapsed: Elapsed): Logger {
  const kinds = new Map<string, { until: number; more: number }>()
  const at =
    (level: 'debug' | 'info' | 'warn' | 'error'): Logger['info'] =>
    (fields, message) => {
      const key = [message, fields.caller, fields.provider, fields.code].join()
      const kind = kinds.get(key)
      if (kind && elapsed() < kind.until) {
        kind.more++
        return logger.debug(fields, message)
      }
      kinds.set(key, { until: elapsed() + QUIET_MS, more: 0 })
      logger[level](kind?.more ? { ...fields, more: kind.more } : fields, message)
    }
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}
