class Refusal extends Error {
  readonly code: string

  constructor(code: string, message: string) {
    super(message)
    this.code = code
  }
}

/** The caller may not send this. */
export class Forbidden extends Refusal {
  override name = 'Forbidden'
}

/** A request that is well formed, but that the state of things does not allow; it becomes a 409. */
export class Conflict extends Refusal {
  override name = 'Conflict'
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
