/** The caller may not send this. */
export class Forbidden extends Error {
  readonly code: string

  constructor(code: string, message: string) {
    super(message)
    this.name = 'Forbidden'
    this.code = code
  }
}

export class TooLarge extends Error {
  override name = 'TooLarge'
}

/** The memory that is kept for requests has been in use for too long. */
export class Busy extends Error {
  override name = 'Busy'

  constructor(message = 'Postern is busy with other large requests.') {
    super(`${message} Nothing of this one was stored; try again.`)
  }
}
