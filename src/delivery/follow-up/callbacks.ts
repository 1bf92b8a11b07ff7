import type { Cryptography } from '../../base/cryptography.ts'
import type { Clock } from '../../base/environment.ts'
import { failure } from '../../message/outcome.ts'
import type { Destination } from '../../providers/contract.ts'
import { isSuccess, replyFailure } from '../../providers/http/reply-failure.ts'
import { signStandardWebhook } from '../../providers/http/standard-webhooks.ts'
import type { Transport } from '../../providers/transport.ts'
import type { Callback } from '../record/callbacks.ts'

/** Posts status changes, signed as the Standard Webhooks specification says. `transport` is aimed at the receiver. */
export function createCallbackReceiver(options: {
  name: string
  transport: Transport
  secret: string
  clock: Clock
  cryptography: Cryptography
}): Destination<Callback> {
  const { name, transport, secret, clock, cryptography } = options
  return {
    name,
    // Every repeat carries the same webhook-id, which is what a receiver de-duplicates on.
    idempotencyWindowMs: Number.POSITIVE_INFINITY,
    async send(payload, id) {
      const body = JSON.stringify(payload)
      const timestamp = String(Math.floor(clock.now() / 1000))
      const headers = {
        'content-type': 'application/json',
        'user-agent': 'postern',
        'webhook-id': id,
        'webhook-timestamp': timestamp,
        'webhook-signature': await signStandardWebhook({ secret, id, timestamp, body }, cryptography),
      }
      const reply = await transport.request({ method: 'POST', path: '', headers, body })
      if (!reply.ok) return reply
      if (isSuccess(reply)) return { ok: true }
      if (reply.status === 410) return failure('rejected', 'HTTP 410: the receiver wants no more of these.')
      // A receiver in the middle of a deploy answers all sorts of things, so every other status is tried again.
      return replyFailure(reply, { code: reply.status === 429 ? 'rate_limited' : 'provider_error' })
    },
    close: () => transport.close(),
  }
}
