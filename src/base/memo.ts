/** Caches what `make` returns for each list of arguments. These can come from callers, so only the newest `limit` are kept. */
export function memo<Args extends unknown[], Value>(limit: number, make: (...args: Args) => Value) {
  const cache = new Map<string, Value>()
  return (...args: Args): Value => {
    const key = args.join('\n')
    let value = cache.get(key)
    if (value === undefined) {
      value = make(...args)
      if (cache.size >= limit) cache.delete(cache.keys().next().value as string)
      cache.set(key, value)
    }
    return value
  }
}
