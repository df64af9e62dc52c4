import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** A TCP relay to a port on loopback. `cut` drops everything; `deaf` delivers requests and loses the answers. */
export class Cable {
  url = "";
  target: number;
  #state: "whole" | "cut" | "deaf" = "whole";
  readonly #sockets = new Set<Socket>();
  readonly #server = createServer((near) => this.#relay(near));
  /** With `deaf`, only the answers to requests that match are lost. */
  #losing = /^/;

  constructor(url: string) {
    this.target = Number(new URL(url).port);
  }

  async listen(): Promise<this> {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    this.url = `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
    return this;
  }

  set(state: "whole" | "cut" | "deaf", losing = /^/): void {
    this.#state = state;
    this.#losing = losing;
    if (state === "cut") for (const socket of this.#sockets) socket.destroy();
  }

  close(): void {
    this.set("cut");
    this.#server.close();
  }

  #relay(near: Socket): void {
    if (this.#state === "cut") return void near.destroy();
    const far = connect(this.target, "127.0.0.1");
    let isLost = false;
    for (const socket of [near, far]) {
      this.#sockets.add(socket);
      socket.on("error", () => undefined);
      socket.on("close", () => {
        this.#sockets.delete(socket);
        (socket === near ? far : near).end();
      });
    }
    near.on("data", (data: Buffer) => {
      isLost ||= this.#state === "deaf" && this.#losing.test(data.toString("latin1"));
      far.write(data);
    });
    far.on("data", (data: Buffer) => (isLost ? near.destroy() : near.write(data)));
  }
}
