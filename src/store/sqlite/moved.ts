// The mark that `postern move` leaves in an SQLite file. Its waiting mail is then in PostgreSQL too, so the file must
// not be used again, or that mail would go twice.

/** The name of the note that holds a `Move` as JSON. */
export const MOVED_NOTE = 'moved-to'

export interface Move {
  /** A random id, which the PostgreSQL database holds too once it has the mail. */
  id: string
  /** The PostgreSQL database, without its user and password. */
  to: string
  at: number
  /** It is `false` from just before PostgreSQL commits the copy until that is known to have worked. */
  done: boolean
}

export const explainMove = ({ to, at, done }: Move) =>
  (done
    ? `its mail was moved to ${to} at ${new Date(at).toISOString()}. Set DATABASE_URL to that database`
    : `a move of its mail to ${to} was cut short. Run "postern move" again to finish it`) +
  '; or, to go back to this file, stop every Postern on that database and run "postern move --undo"'
