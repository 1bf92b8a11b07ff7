import type { Logger } from '../base/environment.ts'
import { type Environment, Reader } from '../settings/reader.ts'

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']

/** Logs JSON lines as on Node. It reads its own level, since it must also report invalid settings. */
export function createLogger(env: Environment): Logger {
  const lowest = LEVELS.indexOf(new Reader(env).choice('LOG_LEVEL', LEVELS))
  const at =
    (level: keyof Logger): Logger['info'] =>
    (fields, msg) => {
      // Wrangler decorates what `console.warn` and `console.error` print, and it would no longer be JSON.
      if (LEVELS.indexOf(level) >= lowest) console.log(JSON.stringify({ level, time: Date.now(), ...fields, msg }))
    }
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}
