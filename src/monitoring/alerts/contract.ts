export interface AlertSettings {
  url: string
  /** How long due mail may wait. */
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

/** One trouble. It never holds an address or a provider's words, which may quote one. */
export interface Alert {
  alert: AlertName
  provider?: string
  caller?: string
  /** Minutes, or a share from 0 to 1. */
  value?: number
}

/** What a look at one trouble found. With neither verdict, it stays as it is. */
export interface Condition extends Alert {
  begins?: boolean
  ends?: boolean
}
