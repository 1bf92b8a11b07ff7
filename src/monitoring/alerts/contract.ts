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

/** One alert. It never holds an address or a provider's words, which may quote one. */
export interface Alert {
  alert: AlertName
  provider?: string
  caller?: string
  /** The measured value: minutes, or a share from 0 to 1. */
  value?: number
}

/** The result of checking one alert's condition. If it neither begins nor ends, the alert stays as it is. */
export interface Condition extends Alert {
  begins?: boolean
  ends?: boolean
}
