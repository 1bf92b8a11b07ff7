import { convertIPv4ToBinary, convertIPv6ToBinary } from 'hono/utils/ipaddr'
import type { Reader } from './reader.ts'

/** A network is a 128-bit address, of which the first `bits` count. IPv4 is mapped into IPv6. */
export interface Network {
  address: bigint
  bits: number
}

/** Parses an IP address, ignoring the brackets, port and zone that proxies and sockets add. */
export function parseAddress(given: string): bigint | undefined {
  const text = given
    .trim()
    .replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2')
    .replace(/%.*/, '')
  try {
    return text.includes(':') ? convertIPv6ToBinary(text) : (0xffffn << 32n) | convertIPv4ToBinary(text)
  } catch {
    return undefined
  }
}

export const isWithin = (networks: Network[], address: bigint) =>
  networks.some((network) => (network.address ^ address) >> BigInt(128 - network.bits) === 0n)

export function readNetworks(read: Reader, name: string): Network[] {
  return read.list(name).flatMap((entry) => {
    const [, host = '', prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(entry) ?? []
    const address = parseAddress(host)
    const bits = prefix === undefined ? 128 : Number(prefix) + (host.includes(':') ? 0 : 96)
    if (address !== undefined && bits <= 128) return { address, bits }
    return read.reject(name, `has "${entry}". Give addresses or ranges, as in 127.0.0.1,10.0.0.0/8.`) ?? []
  })
}
