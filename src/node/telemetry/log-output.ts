import { setTimeout as sleep } from 'node:timers/promises'

/** Lines are written in pieces that are small enough for a slow reader's progress to show. */
const PIECE_CHARS = 16 * 1024
/** At shutdown, the flush gives up on a reader that takes nothing for this long. */
const FLUSH_TIMEOUT_MS = 3000

export interface LogOutput {
  write(line: string): void
  dropped(): number
  /** Resolves to whether all was written. It waits for as long as the reader keeps reading. */
  flush(): Promise<boolean>
}

/**
 * Writes lines without ever waiting for their reader. Lines that do not fit in `bufferChars` are dropped, and `onGap`
 * gets their number once there is space again.
 */
export function createLogOutput(
  stream: NodeJS.WriteStream,
  bufferChars: number,
  onGap: (lines: number) => void,
): LogOutput {
  const pieces: string[] = []
  let waiting = 0
  let busy = false
  let written = 0
  let dropped = 0
  let reported = 0

  // A log on a full disk, or a reader that has gone, must not take the service down with it.
  stream.on('error', () => {})
  // By default Node blocks on a terminal, which its user can pause.
  if (stream.isTTY) (stream as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(false)

  function writeNext() {
    const piece = pieces.shift()
    busy = piece !== undefined
    if (piece === undefined) return
    stream.write(piece, (error) => {
      waiting -= piece.length
      written++
      if (error) dropped += piece.split('\n').length - 1
      else if (dropped > reported && waiting < bufferChars / 2) {
        onGap(dropped - reported)
        reported = dropped
      }
      writeNext()
    })
  }

  // After a crash, this writes as much as the stream takes at once.
  process.on('exit', () => pieces.length && stream.write(pieces.join('')))

  return {
    dropped: () => dropped,

    write(line) {
      if (waiting + line.length > bufferChars) return void dropped++
      waiting += line.length
      // Mail is accepted and sent in groups, so lines come in bursts, which share their writes.
      const last = pieces.at(-1)
      if (last && last.length < PIECE_CHARS) pieces[pieces.length - 1] = last + line
      else pieces.push(line)
      if (!busy) setImmediate(writeNext)
      busy = true
    },

    async flush() {
      for (let seen = written, since = performance.now(); busy; await sleep(5)) {
        if (written !== seen) [seen, since] = [written, performance.now()]
        else if (performance.now() - since > FLUSH_TIMEOUT_MS) return false
      }
      return true
    },
  }
}
