import type { OperatorMessage, ServerMessage } from "../../protocol/messages.ts";
import type { Answers, Query } from "../../protocol/queries.ts";

type Waiter = { readonly resolve: (value: unknown) => void; readonly reject: (error: Error) => void };

/** Matches the server's answers to the queries that wait for them. */
export class Questions {
  readonly #send: (message: OperatorMessage) => boolean;
  readonly #waiting = new Map<number, Waiter>();
  #lastId = 0;

  constructor(send: (message: OperatorMessage) => boolean) {
    this.#send = send;
  }

  ask<Asked extends Query>(query: Asked): Promise<Answers[Asked["kind"]]> {
    const id = ++this.#lastId;
    return new Promise((resolve, reject) => {
      // The server fills in the defaults that a Query may leave out.
      if (this.#send({ type: "query", id, query } as OperatorMessage))
        this.#waiting.set(id, { resolve: resolve as Waiter["resolve"], reject });
      else reject(new Error("There is no connection to the server."));
    });
  }

  settle(reply: Extract<ServerMessage, { type: "answer" | "refusal" }>): void {
    const waiter = this.#waiting.get(reply.id);
    this.#waiting.delete(reply.id);
    if (reply.type === "answer") waiter?.resolve(reply.value);
    else waiter?.reject(new Error(reply.text));
  }

  abandon(): void {
    for (const { reject } of this.#waiting.values())
      reject(new Error("The connection was lost before the server answered."));
    this.#waiting.clear();
  }
}
