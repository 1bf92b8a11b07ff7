/** Counts a provider's calls, so that closing it can wait for them. A call may have steps before it takes a connection. */
export function callsInFlight() {
  const calls = new Set<Promise<unknown>>()
  return {
    track:
      <Args extends unknown[], Result>(call: (...args: Args) => Promise<Result>) =>
      (...args: Args): Promise<Result> => {
        const running = call(...args)
        const forget = () => calls.delete(running)
        calls.add(running)
        running.then(forget, forget)
        return running
      },
    async finished(): Promise<void> {
      while (calls.size) await Promise.allSettled(calls)
    },
  }
}
