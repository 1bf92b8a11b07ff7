import { createSign, generateKeyPairSync, randomUUID, sign as signBytes } from 'node:crypto'
import { startHttpProvider } from './http-provider.ts'

export const TOPIC = 'arn:aws:sns:eu-west-1:123456789012:postern'
export const SNS_ORIGIN = 'https://sns.eu-west-1.amazonaws.com'
const CERTIFICATE_PATH = '/SimpleNotificationService-0123456789abcdef.pem'

function der(tag: number, ...parts: Buffer[]) {
  const content = Buffer.concat(parts)
  const { length } = content
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255]
  return Buffer.concat([Buffer.from([tag, ...size]), content])
}

/** A self-signed X.509 certificate. */
function createSigner() {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const hex = (text) => Buffer.from(text, 'hex')
  const algorithm = hex('300d06092a864886f70d01010b0500')
  const name = der(0x30, der(0x31, der(0x30, hex('0603550403'), der(0x0c, Buffer.from('sns.amazonaws.com')))))
  const validity = der(0x30, ...['260101000000Z', '460101000000Z'].map((time) => der(0x17, Buffer.from(time))))
  const key = publicKey.export({ type: 'spki', format: 'der' })
  const signed = der(0x30, hex('a003020102020101'), algorithm, name, validity, name, key)
  const certificate = der(0x30, signed, algorithm, der(0x03, hex('00'), signBytes('sha256', signed, privateKey)))
  const lines = certificate.toString('base64').replace(/.{1,64}/g, '$&\n')
  return { privateKey, pem: `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n` }
}

let signer: ReturnType<typeof createSigner>
function theSigner() {
  signer ??= createSigner()
  return signer
}

/** A post from SNS. `fields` are laid over a notification before it is signed. */
export function snsPost(fields) {
  const message = {
    Type: 'Notification',
    MessageId: randomUUID(),
    TopicArn: TOPIC,
    Timestamp: new Date().toISOString(),
    SignatureVersion: '1',
    SigningCertURL: SNS_ORIGIN + CERTIFICATE_PATH,
    ...fields,
  }
  const text = ['Message', 'MessageId', 'Subject', 'SubscribeURL', 'Timestamp', 'Token', 'TopicArn', 'Type']
    .filter((name) => typeof message[name] === 'string')
    .map((name) => `${name}\n${message[name]}\n`)
    .join('')
  const Signature = createSign(message.SignatureVersion === '2' ? 'sha256' : 'sha1')
    .update(text)
    .sign(theSigner().privateKey, 'base64')
  return { body: JSON.stringify({ ...message, Signature }), headers: { 'content-type': 'text/plain; charset=UTF-8' } }
}

/** SNS on loopback: it serves its certificate, and confirms subscriptions. */
export const startSns = () =>
  startHttpProvider(
    {
      gate: () => undefined,
      handle({ path }) {
        if (path === CERTIFICATE_PATH) return { status: 200, body: theSigner().pem }
        return path.startsWith('/?Action=ConfirmSubscription&') ? { status: 200, body: '<ok/>' } : { status: 404 }
      },
      tooFast: { status: 429 },
      serverError: { status: 500 },
    },
    {},
  )
