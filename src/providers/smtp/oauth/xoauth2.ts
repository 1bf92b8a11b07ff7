// SASL XOAUTH2. nodemailer's own has a token for each connection, and does not renew it after Microsoft's refusal.
import type { Failure } from '../../../message/outcome.ts'
import type { Tokens } from './tokens.ts'

/** nodemailer takes a handler named XOAUTH2 only when the server offers nothing else, so ours has another name. */
const METHOD = 'SHARED-XOAUTH2'

/** The login could not be tried, because the issuer gave no token. */
export class NoToken extends Error {
  readonly failure: Failure

  constructor(failure: Failure) {
    super(failure.message)
    this.failure = failure
  }
}

type SendCommand = (command: string) => Promise<{ response: string }>

/** Returns the nodemailer options that log `user` in with the shared token. */
export function oauthLogin(user: string, tokens: Tokens) {
  async function logIn(sendCommand: SendCommand, refused?: string): Promise<void> {
    const grant = await tokens.get(refused)
    if (!grant.ok) throw new NoToken(grant)
    const login = Buffer.from(`user=${user}\x01auth=Bearer ${grant.token}\x01\x01`).toString('base64')
    let { response } = await sendCommand(`AUTH XOAUTH2 ${login}`)
    // Google explains a refusal in a challenge, and gives its 535 after an empty line.
    if (response.startsWith('334')) ({ response } = await sendCommand(''))
    if (response.startsWith('235')) return
    if (response.startsWith('535') && !refused) return logIn(sendCommand, grant.token)
    // nodemailer appends the server's reply to this message.
    throw new Error('The OAuth login was refused')
  }
  return {
    auth: { type: 'custom' as const, method: METHOD, user },
    customAuth: { [METHOD]: ({ sendCommand }: { sendCommand: SendCommand }) => logIn(sendCommand) },
  }
}

/** A server that does not understand the command may echo it. Its base64 starts with that of `user=`. */
export const withoutLogin = (text: string) => text.replace(/dXNlcj[\w+/=]*/g, '[redacted]')
