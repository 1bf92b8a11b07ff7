import { MB } from '../base/limits.ts'
import { toBase64 } from '../base/signing.ts'
import type { Transport } from '../providers/transport.ts'

const MAX_BYTES = 5 * MB
const MAX_REDIRECTS = 3
/** The last host is Stripe's bucket, to which its links lead. */
const HOSTS = [
  'pay.stripe.com',
  'invoice.stripe.com',
  'files.stripe.com',
  'stripe-upload-api.s3.us-west-1.amazonaws.com',
]

/** Returns a function that fetches an invoice's PDF as base64, or throws the reason. No key is sent with it. */
export function createDownload(baseUrl: string, connect: (origin: string) => Transport) {
  const allowed = [...HOSTS.map((host) => `https://${host}`), new URL(baseUrl).origin]

  async function download(address: string, redirects = 0): Promise<string> {
    const { origin, pathname, search } = new URL(address)
    if (!allowed.includes(origin)) throw new Error(`${origin} is not one of Stripe's hosts.`)
    const headers = { 'user-agent': 'postern' }
    const reply = await connect(origin).request({
      method: 'GET',
      path: pathname + search,
      headers,
      fileBytes: MAX_BYTES,
    })
    if (!reply.ok) throw new Error(reply.message)
    const { status, file } = reply
    if (reply.headers.location && status >= 300 && status < 400 && redirects < MAX_REDIRECTS) {
      return download(new URL(reply.headers.location, address).href, redirects + 1)
    }
    if (status !== 200) throw new Error(`The answer was ${status}.`)
    if (!file) throw new Error(`It is over ${MAX_BYTES / MB} MB, or was cut off.`)
    if (new TextDecoder().decode(file.subarray(0, 5)) !== '%PDF-') throw new Error('It is not a PDF.')
    return toBase64(file)
  }
  return (address: string) => download(address)
}
