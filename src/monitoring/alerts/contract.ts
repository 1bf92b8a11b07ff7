export interface AlertSettings {
  url: string
  /** How long mail that is due may wait before the `mail_waiting` alert begins. */
  waitMs: number
}

export type AlertName =
  | 'provider_account'
  | 'quota_exceeded'
  | 'mail_waiting'
  | 'store_down'
  | 'disk_full'
  | 'recipient_limit'
  | 'sender_not_allowed'
  | 'backlog_full'
  | 'bounce_rate'
  | 'complaint_rate'
  | 'reload_failed'

/** One alert. It never holds an address or a provider's words, which may quote one. */
export interface Alert {
  alert: AlertName
  provider?: string
  caller?: string
  /** Set if the provider does not refuse the whole account, but only the address in `FROM_EMAIL`, or its domain. */
  scope?: 'sender' | 'domain'
  /** For `reload_failed`, the settings or the template file that were wrong. */
  cause?: string
  /** The measured value: minutes, or a share from 0 to 1. */
  value?: number
}

/** The result of checking one alert's condition. If it neither begins nor ends, the alert stays as it is. */
export interface Condition extends Alert {
  begins?: boolean
  ends?: boolean
}

/** Tells alerts apart. It is part of the name of a firing alert's note in the store, so it must not change. */
export const keyOf = ({ alert, provider, caller, scope }: Alert) =>
  `${alert}:${provider ?? caller ?? ''}${scope ? `:${scope}` : ''}`
