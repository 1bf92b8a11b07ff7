import { type Dispatcher, EnvHttpProxyAgent, Pool } from 'undici'
import type { ProxySettings } from '../providers/transport.ts'

/** Goes through the proxy or past it, as `NO_PROXY` says. A proxy that does not open its tunnel is given up in time. */
export const openProxyAgent = (proxy: ProxySettings, timeoutMs: number, options: Pool.Options = {}): Dispatcher =>
  new EnvHttpProxyAgent({
    ...options,
    ...proxy,
    proxyTls: { timeout: timeoutMs },
    clientFactory: (origin, given) => new Pool(origin, { ...given, headersTimeout: timeoutMs }),
  })
