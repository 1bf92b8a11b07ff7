// Shares a limited number of connections between their owners, so that no owner can keep another out.

export interface Connection {
  /** Whether closing it now could lose the reply to a message that is being stored. */
  isStoring(): boolean
  close(): void
}

/** An owner may fill the pool while nobody else needs it. Once it is full, whoever holds the most loses a connection. */
export function createPool(size: number) {
  /** Each connection's owner, with the oldest connection first. */
  const owners = new Map<Connection, string>()

  function makeRoom(newcomer: string, replacesOwn: boolean): boolean {
    const counts = new Map<string, number>()
    for (const owner of owners.values()) counts.set(owner, (counts.get(owner) ?? 0) + 1)
    const most = Math.max(...counts.values())
    if (!replacesOwn && most <= (counts.get(newcomer) ?? 0) + 1) return false
    for (const [connection, owner] of owners) {
      if (counts.get(owner) !== most || connection.isStoring()) continue
      owners.delete(connection)
      connection.close()
      return true
    }
    return false
  }

  return {
    /** Returns whether the connection got a place. With `replacesOwn`, it may take that of its own owner's oldest. */
    add(connection: Connection, owner: string, replacesOwn = false): boolean {
      if (owners.size >= size && !makeRoom(owner, replacesOwn)) return false
      owners.set(connection, owner)
      return true
    },
    remove: (connection: Connection) => void owners.delete(connection),
  }
}
