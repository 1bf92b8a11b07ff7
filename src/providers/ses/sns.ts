// Amazon SNS's messages over HTTPS: whether one is genuine, and confirming a subscription.

import { fromBase64, utf8 } from '../../base/signing.ts'
import { WebhookUndecided } from '../contract.ts'
import { USER_AGENT } from '../http/http-provider.ts'
import { asText, type Fields } from '../http/untrusted.ts'
import type { Transport } from '../transport.ts'
import { publicKeyOf } from './certificate.ts'

const RSA = 'RSASSA-PKCS1-v1_5'
const MAX_CACHED_KEYS = 16
const HASHES = new Map<unknown, string>([
  ['1', 'SHA-1'],
  ['2', 'SHA-256'],
])
const OF_NOTIFICATION = ['Message', 'MessageId', 'Subject', 'Timestamp', 'TopicArn', 'Type']
const OF_CONFIRMATION = ['Message', 'MessageId', 'SubscribeURL', 'Timestamp', 'Token', 'TopicArn', 'Type']

export const regionOfTopic = (arn: string) => /^arn:aws(?:-us-gov)?:sns:([a-z\d-]+):\d{12}:[\w-]{1,256}$/.exec(arn)?.[1]

const signedText = (message: Fields) =>
  (message.Type === 'Notification' ? OF_NOTIFICATION : OF_CONFIRMATION)
    .flatMap((name) => (typeof message[name] === 'string' ? `${name}\n${message[name]}\n` : []))
    .join('')

/** Amazon signs for anyone's topic, so only `topics` are trusted. `connect` is given the origin of a topic's region. */
export function createSns(topics: string[], connect: (origin: string) => Transport) {
  const regions = new Map<unknown, { origin: string; transport: Transport }>(
    topics.map((arn) => {
      const origin = `https://sns.${regionOfTopic(arn)}.amazonaws.com`
      return [arn, { origin, transport: connect(origin) }]
    }),
  )
  const keys = new Map<string, ReturnType<typeof importKey>>()

  /** Returns a function that fetches the URL in `field`, but only on exactly the topic's host. A pattern would also admit S3's buckets. */
  function fetcher(message: Fields, field: string, allowed: RegExp) {
    const region = regions.get(message.TopicArn)
    const url = asText(message[field])
    const path = url.slice(region?.origin.length)
    if (!region || !url.startsWith(region.origin) || !allowed.test(path)) return undefined
    return async () => {
      const reply = await region.transport.request({ method: 'GET', path, headers: USER_AGENT })
      if (reply.ok && reply.status === 200) return reply.body
      throw new WebhookUndecided(
        `The ${field} could not be fetched: ${reply.ok ? `HTTP ${reply.status}` : reply.message}`,
      )
    }
  }

  async function importKey(pem: string, hash: string) {
    try {
      return await crypto.subtle.importKey('spki', publicKeyOf(pem) ?? new Uint8Array(), { name: RSA, hash }, false, [
        'verify',
      ])
    } catch {
      throw new WebhookUndecided('The SigningCertURL gave no certificate.')
    }
  }

  return {
    /** Throws `WebhookUndecided` when the certificate cannot be fetched. */
    async isGenuine(message: Fields): Promise<boolean> {
      const download = fetcher(message, 'SigningCertURL', /^\/SimpleNotificationService-[A-Za-z\d]{1,64}\.pem$/)
      const hash = HASHES.get(message.SignatureVersion)
      const signature = fromBase64(asText(message.Signature))
      if (!download || !hash || !signature?.length) return false
      const name = `${hash} ${message.SigningCertURL}`
      const key = keys.get(name) ?? download().then((pem) => importKey(pem, hash))
      if (keys.size >= MAX_CACHED_KEYS) keys.clear()
      keys.set(name, key)
      key.catch(() => keys.delete(name))
      return crypto.subtle.verify(RSA, await key, signature, utf8(signedText(message)))
    },

    /** Confirms a subscription, or returns `false` if its URL is not Amazon's. Throws `WebhookUndecided` if Amazon does not answer. */
    async confirm(message: Fields): Promise<boolean> {
      const visit = fetcher(message, 'SubscribeURL', /^\/\?[!-~]+$/)
      await visit?.()
      return visit !== undefined
    },
  }
}
