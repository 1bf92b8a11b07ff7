/** An element in MJML's JSON form of a document. */
export interface MjmlElement {
  tagName: string
  attributes: Record<string, string>
  children?: MjmlElement[]
  line?: number
}

export interface MjmlOutput {
  html: string
  /** The parsed document. */
  json: MjmlElement
  /** What MJML's validator reports. MJML still draws the rest. */
  errors: { line: number; tagName: string; message: string }[]
}

/** Runs the `mjml` package synchronously. It returns `failure` where MJML throws. */
export type MjmlEngine = (document: string | MjmlElement) => MjmlOutput | { failure: string }
