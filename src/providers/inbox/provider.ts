import type { Provider } from '../contract.ts'

/** Sends nothing and always succeeds. The mail stays in the store, where it can be viewed. */
export function createInbox(): Provider {
  return {
    name: 'inbox',
    raw: true,
    // Nothing leaves, so a repeat after a crash can never be a duplicate.
    idempotencyWindowMs: Number.MAX_SAFE_INTEGER,
    typeParameters: true,
    send: async () => ({ ok: true }),
  }
}
