export interface Result {
  /** `settings`, `templates`, `store`, `spf`, `dkim`, `dmarc`, or a provider's name. */
  check: string
  level: 'ok' | 'skipped' | 'warning' | 'error'
  message: string
  fix?: string
}

/** Makes the results of one check. */
export function resultsOf(check: string) {
  const at =
    (level: Result['level']) =>
    (message: string, fix?: string): Result => ({ check, level, message, fix })
  return { ok: at('ok'), skipped: at('skipped'), warning: at('warning'), error: at('error') }
}
