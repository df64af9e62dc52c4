import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { WebSocket, WebSocketServer } from "ws";

export const LINK_FAULTS = ["delay", "stall", "cut", "restart", "garbage", "nan", "quiet"] as const;
export type LinkFault = (typeof LINK_FAULTS)[number];

/** A WebSocket relay that misbehaves on request. Pings travel with the data, as they do on a real link. */
export class FaultyLink {
  url = "";
  /** How late everything arrives during a `delay`. */
  delayMs = 600;
  readonly #target: string;
  readonly #pairs = new Set<readonly [WebSocket, WebSocket]>();
  readonly #waiting: { dueMs: number; deliver(): void }[] = [];
  readonly #pump = setInterval(() => this.#deliverDue(), 2);
  #server: WebSocketServer | undefined;
  #fault: LinkFault | undefined;

  constructor(target: string) {
    this.#target = target;
  }

  async listen(port = 0): Promise<this> {
    const server = (this.#server = new WebSocketServer({ host: "127.0.0.1", port, autoPong: false }));
    await once(server, "listening");
    this.url = `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
    server.on("connection", (near, { headers: { authorization } }) => {
      if (this.#fault === "cut") return near.terminate();
      const far = new WebSocket(this.#target, { autoPong: false, headers: authorization ? { authorization } : {} });
      const pair = [near, far] as const;
      this.#pairs.add(pair);
      near.pause();
      far.on("open", () => near.resume());
      this.#relay(near, far);
      this.#relay(far, near);
      far.on("close", () => this.#pairs.delete(pair));
    });
    return this;
  }

  /** A `cut` closes the sockets. In a `restart` nobody listens either. */
  begin(fault: LinkFault): void {
    this.#fault = fault;
    if (fault === "cut" || fault === "restart") this.#hangUp();
    if (fault === "restart") this.#server?.close();
  }

  /** What was held up arrives now, late. */
  async end(): Promise<void> {
    const fault = this.#fault;
    this.#fault = undefined;
    for (const frame of this.#waiting) frame.dueMs = 0;
    if (fault === "restart") await this.listen(Number(new URL(this.url).port));
  }

  close(): void {
    clearInterval(this.#pump);
    this.#hangUp();
    this.#server?.close();
  }

  #hangUp(): void {
    for (const socket of [...this.#pairs].flat()) socket.terminate();
  }

  #relay(from: WebSocket, to: WebSocket): void {
    const pass = (send: () => void) => {
      const lateMs = this.#fault === "stall" ? Infinity : this.#fault === "delay" ? this.delayMs : 0;
      this.#waiting.push({ dueMs: performance.now() + lateMs, deliver: () => to.readyState === to.OPEN && send() });
      this.#deliverDue();
    };
    from.on("error", () => undefined);
    from.on("close", () => pass(() => to.close()));
    from.on("ping", (data) => pass(() => to.ping(data)));
    from.on("pong", (data) => pass(() => to.pong(data)));
    from.on("message", (data) => {
      const text = this.#spoil(String(data));
      if (text !== undefined) pass(() => to.send(text));
    });
  }

  #spoil(text: string): string | undefined {
    const carriesNumbers = /"\/joint_states"|"type":"command"/.test(text);
    if (this.#fault === "garbage" && carriesNumbers) return text.slice(0, text.length >> 1);
    if (this.#fault === "quiet" && carriesNumbers) return undefined;
    return this.#fault === "nan" ? text.replace(/("(?:position|action)":\[)[^,\]]+/, "$1NaN") : text;
  }

  #deliverDue(): void {
    while (this.#waiting[0] && this.#waiting[0].dueMs <= performance.now()) this.#waiting.shift()!.deliver();
  }
}
