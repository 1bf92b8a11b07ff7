import type { ProxySettings } from '../providers/transport.ts'
import { hasUnencodedLogin, PERCENT_ENCODE, type Reader } from './reader.ts'

/** The lower-case names win, as in undici and curl. Returns `undefined` when no proxy is set. */
export function readProxy(read: Reader): ProxySettings | undefined {
  const nameOf = (name: string) => (read.text(name.toLowerCase()) ? name.toLowerCase() : name)
  const [httpProxy = '', httpsProxy = ''] = ['HTTP_PROXY', 'HTTPS_PROXY'].map(nameOf).map((name) => {
    const text = read.text(name)
    if (!text) return undefined
    const url = text.includes('://') ? text : `http://${text}`
    if (hasUnencodedLogin(url)) return read.reject(name, PERCENT_ENCODE)
    if (URL.canParse(url) && /^(?:https?|socks5?):/i.test(url)) return url
    return read.reject(name, 'is not the URL of a proxy. Give one such as http://proxy.example.com:3128.')
  })
  return httpProxy || httpsProxy ? { httpProxy, httpsProxy, noProxy: read.text(nameOf('NO_PROXY')) ?? '' } : undefined
}
