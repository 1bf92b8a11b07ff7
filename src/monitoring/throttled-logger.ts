import type { Elapsed, Logger } from '../base/environment.ts'

const QUIET_MS = 60_000

/**
 * Writes one line a minute of each kind, which is its message with its caller, provider and code. `more` counts those
 * that were left out since the last.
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
