import { bare } from '../contenders.ts'
import { compare, type Options } from '../round.ts'

const NO_BATCHES = { EMAIL_PROVIDER: 'sendgrid' }
const CONTENDERS = {
  resend: bare(),
  slow: { ...bare(NO_BATCHES), latencyMs: 100 },
  slowAt64: { ...bare({ ...NO_BATCHES, PROVIDER_CONCURRENCY: '64' }), latencyMs: 100 },
}

/** A provider that has no batches and answers in 100 ms, with the cap on calls free to grow and fixed. */
export async function slow(options: Options) {
  const { over, result } = await compare(CONTENDERS, options, {
    rounds: options.quick ? 1 : 3,
    mails: 15_000,
    warmUp: 5000,
  })
  return { ...result, ratios: { slowOverResend: over('slow', 'resend'), slowOverFixed: over('slow', 'slowAt64') } }
}
