import type { Result } from 'hono/router'
import { TrieRouter } from 'hono/router/trie-router'

const SENDS = ['/send', '/emails', '/v3/mail/send']

/**
 * Hono's fast router cannot hold `/messages/retry` beside `/messages/:id/retry`. So this is the one it would fall back
 * to, with the busiest routes looked up only once.
 */
export class SendFirstRouter<Handler> extends TrieRouter<Handler> {
  readonly #sends = new Map<string, Result<Handler>>()

  override match(method: string, path: string): Result<Handler> {
    if (method !== 'POST' || !SENDS.includes(path)) return super.match(method, path)
    if (!this.#sends.has(path)) this.#sends.set(path, super.match(method, path))
    return this.#sends.get(path) as Result<Handler>
  }
}
