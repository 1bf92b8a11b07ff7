import { setTimeout as sleep } from 'node:timers/promises'

/** Lines wait up to this many characters for a slow reader. Later ones are dropped. */
const MAX_WAITING = 8 * 1024 * 1024
/** Small enough that a slow reader's progress shows. */
const PIECE_CHARS = 16 * 1024
/** At the end, a reader that takes nothing for this long is given up. */
const PATIENCE_MS = 3000

export interface LogOutput {
  write(line: string): void
  dropped(): number
  /** Resolves to whether all was written. It waits for as long as the reader keeps reading. */
  flush(): Promise<boolean>
}

/** Writes lines without ever waiting for their reader. `onGap` hears how many were dropped, once there is room again. */
export function createLogOutput(stream: NodeJS.WriteStream, onGap: (lines: number) => void): LogOutput {
  const pieces: string[] = []
  let waiting = 0
  let busy = false
  let written = 0
  let dropped = 0
  let told = 0

  // A log on a full disk, or a reader that has gone, must not take the service down with it.
  stream.on('error', () => {})
  // Node waits for a terminal, which its user can pause.
  if (stream.isTTY) (stream as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(false)

  function writeNext() {
    const piece = pieces.shift()
    busy = piece !== undefined
    if (piece === undefined) return
    stream.write(piece, (error) => {
      waiting -= piece.length
      written++
      if (error) dropped += piece.split('\n').length - 1
      else if (dropped > told && waiting < MAX_WAITING / 2) {
        onGap(dropped - told)
        told = dropped
      }
      writeNext()
    })
  }

  // After a crash, as much as the stream takes at once.
  process.on('exit', () => pieces.length && stream.write(pieces.join('')))

  return {
    dropped: () => dropped,

    write(line) {
      if (waiting + line.length > MAX_WAITING) return void dropped++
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
        else if (performance.now() - since > PATIENCE_MS) return false
      }
      return true
    },
  }
}
