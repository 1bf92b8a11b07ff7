import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

const INTERVAL_MS = 150
/** A large folder is polled less often, so that polling takes a tenth of the time at most. */
const IDLE_FACTOR = 9

function fingerprint(path: string): string {
  try {
    const entry = statSync(path)
    if (!entry.isDirectory()) return `${entry.ino} ${entry.size} ${entry.ctimeMs}`
    const names = readdirSync(path).filter((name) => !name.startsWith('.') && name !== 'node_modules')
    return names.map((name) => `${name}(${fingerprint(join(path, name))})`).join()
  } catch {
    return 'unreadable'
  }
}

/**
 * Calls `onChange` after anything in the folders has changed, and returns the function that stops it. It polls:
 * `fs.watch` loses a folder that is replaced, does not follow links, and is silent on many container mounts.
 */
export function watchFolders(folders: string[], onChange: () => void): () => void {
  const look = () => folders.map(fingerprint).join('\n')
  let seen = look()
  let timer = setTimeout(poll, INTERVAL_MS).unref()

  function poll() {
    const [before, began] = [seen, performance.now()]
    seen = look()
    timer = setTimeout(poll, Math.max(INTERVAL_MS, IDLE_FACTOR * (performance.now() - began))).unref()
    if (seen !== before) onChange()
  }
  return () => clearTimeout(timer)
}
