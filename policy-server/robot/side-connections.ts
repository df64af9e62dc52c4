import { Connection } from "./connection.ts";

/**
 * Connections for service calls. A call blocks its socket on many bridges, so no two share one, and none shares the
 * socket of the commands.
 */
export class SideConnections {
  readonly #url: string;
  readonly #idle: Connection[] = [];
  #all = new Set<Connection>();

  constructor(url: string) {
    this.#url = url;
  }

  /** Lends `work` a connection on which nothing else is waiting. */
  async use<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const all = this.#all;
    let connection = this.#idle.pop();
    if (!connection?.isOpen) connection = await Connection.open(this.#url);
    const lent = connection;
    all.add(lent);
    try {
      if (all !== this.#all) throw new Error("the link was lost");
      return await work(lent);
    } finally {
      if (all === this.#all && !lent.isBlocked && this.#idle.length === 0) this.#idle.push(lent);
      else void lent.close().then(() => all.delete(lent));
    }
  }

  /** Fails the calls that are waiting. Later ones get new connections. */
  async closeAll(): Promise<void> {
    const all = this.#all;
    this.#all = new Set();
    this.#idle.length = 0;
    await Promise.all([...all].map((connection) => connection.close()));
  }
}
