import { bare, rival } from '../contenders.ts'
import { compare, type Options } from '../round.ts'

const CONTENDERS = {
  nodemailer: { start: (stand) => stand.start([], {}, rival('nodemailer-pool')) },
  postern: bare({ EMAIL_PROVIDER: 'smtp' }),
}

/** Mail out by SMTP, beside nodemailer's own pool with as many connections. */
export async function smtp(options: Options) {
  const { over, result } = await compare(CONTENDERS, options, {
    rounds: options.quick ? 1 : 3,
    mails: 2500,
    warmUp: 1000,
  })
  return { ...result, ratios: { nodemailer: over('postern', 'nodemailer') } }
}
