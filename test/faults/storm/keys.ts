// The keys that the fault run changes by reloading: the caller `tracked`'s, and the provider's.
import { setTimeout as sleep } from 'node:timers/promises'

const PATIENCE_MS = 30_000
const keyOf = (generation: number) => `tracked-key-0123456789abcdef-${generation}`

/** The reloads come in pairs. The first adds the caller's next key, and the second takes its old one away. */
export function createKeys(provider: string, providerEnv: Record<string, string>) {
  const setting = `${provider.toUpperCase()}_API_KEY`
  const totals = { reloads: 0, reloadsIgnored: 0 }
  let generation = 0
  let listed = [keyOf(0)]

  /** Between the two reloads of a pair the provider's key is a wrong one, so that its client is replaced twice. */
  const env = () => ({
    API_KEYS: listed.map((key) => `tracked:${key}`).join(),
    ...(providerEnv[setting] && { [setting]: providerEnv[setting] + (listed.length > 1 ? '0' : '') }),
  })

  async function comesToAnswer(service, key: string, status: number) {
    const headers = { authorization: `Bearer ${key}` }
    for (const giveUpAt = Date.now() + PATIENCE_MS; Date.now() < giveUpAt; await sleep(20)) {
      const reply = await fetch(`${await service.url()}/messages?limit=1`, { headers }).catch(() => undefined)
      await reply?.body?.cancel().catch(() => {})
      if (reply?.status === status) return true
    }
    return false
  }

  return {
    env,
    totals,
    current: () => keyOf(generation),
    isListed: (key: string) => listed.includes(key),

    async reload({ services, configure }) {
      const isAdding = listed.length === 1
      const [changed, status] = isAdding ? [keyOf(generation + 1), 200] : [keyOf(generation - 1), 401]
      listed = isAdding ? [changed, keyOf(generation)] : [keyOf(generation)]
      configure(env())
      for (const service of services) {
        await service.reload()
        if (!(await comesToAnswer(service, changed, status))) totals.reloadsIgnored++
      }
      if (isAdding) generation++
      totals.reloads++
    },
  }
}
