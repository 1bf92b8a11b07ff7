import { didYouMean } from '../../message/request/invalid-input.ts'
import { standardWebhookKey } from '../../providers/http/standard-webhooks.ts'
import { type AccessSettings, callerNames } from '../access.ts'
import type { Reader } from '../reader.ts'

export interface CallbackReceiver {
  url: string
  secret: string
}

export interface CallbackSettings {
  /** This receiver gets the callbacks of every caller. */
  callback?: CallbackReceiver
  /** The receiver of each caller that has its own. */
  callerCallbacks: Map<string, CallbackReceiver>
  /** The types of callback that are sent, such as `message.bounced`. */
  callbackEvents: string[]
}

const USUAL_EVENTS = ['sent', 'failed', 'delivered', 'bounced', 'complained'].map((status) => `message.${status}`)
const EVENTS = [...USUAL_EVENTS, 'message.suppressed', 'recipient.unsubscribed']
const MAKE_SECRET = 'Make one with: echo whsec_$(openssl rand -base64 32)'
const HAS_LOGIN = 'holds a login, which is not sent. Check the signature instead.'

function readReceiver(read: Reader): CallbackReceiver | undefined {
  const url = read.url('CALLBACK_URL')
  const secret = read.text('CALLBACK_SECRET')
  if (url && new URL(url).username) read.reject('CALLBACK_URL', HAS_LOGIN)
  if (read.text('CALLBACK_URL') && !(secret && standardWebhookKey(secret))) {
    const state = secret ? 'is not "whsec_" followed by base64' : 'is missing, and CALLBACK_URL is set'
    read.reject('CALLBACK_SECRET', `${state}. ${MAKE_SECRET}`)
  }
  return url && secret ? { url, secret } : undefined
}

/** Reads one secret value for each caller. An error names an entry by its number, and never quotes it. */
function readSecretByCaller(read: Reader, setting: string, callers: string[], example: string): Map<string, string> {
  const values = new Map<string, string>()
  for (const [index, entry] of read.list(setting).entries()) {
    const reject = (message: string) => read.reject(setting, `entry ${index + 1} ${message}`)
    const [, caller, value] = /^([\w.-]{1,64})\s*:\s*(?!\/\/)(\S+)$/.exec(entry) ?? []
    if (!caller || !value) reject(`is not caller:value. Write it as shop:${example}, with commas only between entries.`)
    else if (!callers.includes(caller)) reject(`names a caller who is not in API_KEYS.${didYouMean(caller, callers)}`)
    else if (values.has(caller)) reject(`names "${caller}" again. Give each caller one.`)
    else values.set(caller, value)
  }
  return values
}

function readCallerReceivers(read: Reader, callers: string[]): Map<string, CallbackReceiver> {
  const urls = readSecretByCaller(read, 'CALLER_CALLBACK_URLS', callers, 'https://shop.acme.com/hook')
  const secrets = readSecretByCaller(read, 'CALLER_CALLBACK_SECRETS', callers, 'whsec_…')
  const receivers = new Map<string, CallbackReceiver>()
  for (const [caller, url] of urls) {
    const secret = secrets.get(caller) ?? ''
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url))
      read.reject('CALLER_CALLBACK_URLS', `has no URL for "${caller}". Give one that starts with https:// or http://.`)
    else if (new URL(url).username) read.reject('CALLER_CALLBACK_URLS', `for "${caller}" ${HAS_LOGIN}`)
    if (!secret || !standardWebhookKey(secret))
      read.reject('CALLER_CALLBACK_SECRETS', `has no "whsec_" followed by base64 for "${caller}". ${MAKE_SECRET}`)
    receivers.set(caller, { url, secret })
  }
  return receivers
}

function readEvents(read: Reader): string[] {
  const named = read.list('CALLBACK_EVENTS').flatMap((text) => {
    const name = text.toLowerCase()
    if (name === 'default') return USUAL_EVENTS
    if (EVENTS.includes(name)) return name
    const advice = `The events are ${EVENTS.join(', ')}.${didYouMean(name, EVENTS)}`
    return read.reject('CALLBACK_EVENTS', `names "${text}". ${advice}`) ?? []
  })
  return [...new Set(named)]
}

export const readCallbacks = (read: Reader, access: AccessSettings): CallbackSettings => ({
  callback: readReceiver(read),
  callerCallbacks: readCallerReceivers(read, callerNames(access)),
  callbackEvents: readEvents(read),
})
