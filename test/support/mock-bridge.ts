import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { type WebSocket, WebSocketServer } from "ws";

// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Json = any;

/** One ROS subscription, which the bridge shares among the clients that spell its topic alike. */
type Subscription = { topic: string; isBestEffort: boolean; clients: Map<WebSocket, Map<unknown, number>> };

const absolute = (name: string) => (name.startsWith("/") ? name : `/${name}`);

/**
 * A rosbridge server with the habits of rosbridge_suite 2.1 on ROS 2:
 * - It works through a socket's requests a little late, and throws away what is left when the socket closes.
 * - A service call blocks its socket, and fails after 5 s unless it is sent a `timeout`.
 * - It fixes a topic's QoS at the first subscription, and so never hears a best-effort publisher that starts later.
 * - A second client gets only one of a latched topic's messages.
 * - A client that leaves with a `queue_length` above 0 hangs it for good.
 * - It stamps a header that has no stamp with wall time.
 */
export class MockBridge {
  url = "";
  /** How long a request waits before it is served. */
  lagMs = 5;
  /** While set, it serves no request, though it still answers pings. */
  hung = false;
  /** What has reached the robot. `stamp` is the header's, after the bridge has filled it in. */
  readonly commands: { topic: string; msg: Json; stamp?: Json }[] = [];
  /** Every request, as it came. */
  readonly requests: Json[] = [];
  /** What rosapi lists. With /msg/ in the types it passes for ROS 2. */
  topics: Record<string, string> = {};
  /** Each gives its answer, or a promise of it. */
  services: Record<string, (args: Json) => object | Promise<object>> = {};
  /** Action servers. Each gives the fields of its `action_result`. A goal for any other is never answered. */
  actions: Record<string, (goal: Json, type: string) => object | undefined> = {};
  /** Hears each request as it arrives, which is before it is served or thrown away. */
  onRequest: (request: Json, socket: WebSocket) => void = () => undefined;
  readonly #latched = new Map<string, object[]>();
  readonly #bestEffort = new Set<string>();
  readonly #subscriptions = new Map<string, Subscription>();
  #server: WebSocketServer | undefined;

  async listen(port = Number(new URL(this.url).port)): Promise<void> {
    const server = (this.#server = new WebSocketServer({ host: "127.0.0.1", port }));
    await once(server, "listening");
    this.url = `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
    server.on("connection", (socket) => {
      let queue = Promise.resolve();
      socket.on("close", () => this.#leave(socket));
      socket.on("error", () => socket.terminate());
      socket.on("message", (data) => {
        const request = JSON.parse(String(data));
        this.requests.push(request);
        this.onRequest(request, socket);
        const due = this.lagMs > 0 && sleep(this.lagMs);
        queue = queue.then(async () => {
          await due;
          if (socket.readyState === socket.OPEN && !this.hung) await this.#serve(socket, request);
        });
      });
    });
  }

  async stop(): Promise<void> {
    for (const socket of this.#server?.clients ?? []) socket.terminate();
    await new Promise((resolve) => this.#server?.close(resolve));
    this.#subscriptions.clear();
    this.hung = false;
  }

  /** A frame exactly as given, to every client. */
  sendRaw(frame: string | Uint8Array): void {
    for (const socket of this.#server?.clients ?? []) socket.send(frame);
  }

  /** Every message received on a topic. */
  sent(topic: string): Json[] {
    return this.commands.filter((command) => command.topic === topic).map(({ msg }) => msg);
  }

  /** A reliable publisher that latches its last message, unless `startBestEffort` has been called for the topic. */
  publish(topic: string, msg: object): void {
    if (!this.#bestEffort.has(topic)) this.#latched.set(topic, [msg]);
    this.deliver(topic, msg);
  }

  /** One more publisher on a latched topic, as each static transform has. */
  addLatched(topic: string, msg: object): void {
    this.#latched.set(topic, [...(this.#latched.get(topic) ?? []), msg]);
    this.deliver(topic, msg);
  }

  startBestEffort(topic: string): void {
    this.#bestEffort.add(topic);
  }

  /** To those who listen now. Nothing is latched. */
  deliver(topic: string, msg: object): void {
    for (const [name, subscription] of this.#subscriptions) {
      if (subscription.topic !== topic || (this.#bestEffort.has(topic) && !subscription.isBestEffort)) continue;
      for (const socket of subscription.clients.keys())
        socket.send(JSON.stringify({ op: "publish", topic: name, msg }));
    }
  }

  /** A message has reached the robot. */
  protected receive(topic: string, msg: Json): void {
    const nowMs = Date.now();
    const stamp = msg.header && (msg.header.stamp ?? { sec: Math.floor(nowMs / 1000), nanosec: (nowMs % 1000) * 1e6 });
    this.commands.push({ topic, msg, ...(stamp && { stamp }) });
    this.deliver(topic, msg);
  }

  /** Undefined if there is no such service. */
  protected answer(service: string, args: Json): object | Promise<object> | undefined {
    if (this.services[service]) return this.services[service](args);
    if (service === "/rosapi/topics") return { topics: Object.keys(this.topics), types: Object.values(this.topics) };
    if (service !== "/rosapi/publishers") return undefined;
    const isPublished = this.#bestEffort.has(args.topic) || this.#latched.has(args.topic) || args.topic in this.topics;
    return { publishers: isPublished && this.sent(args.topic).length === 0 ? ["/robot"] : [] };
  }

  async #serve(socket: WebSocket, request: Json): Promise<void> {
    const { op, id, topic, action } = request;
    if (op === "publish") this.receive(topic, request.msg);
    if (op === "subscribe") this.#subscribe(socket, request);
    if (op === "unsubscribe") this.#unsubscribe(socket, topic, id);
    if (op === "call_service") await this.#call(socket, request);
    const result = op === "send_action_goal" && this.actions[action]?.(request.args, request.action_type);
    if (result) socket.send(JSON.stringify({ op: "action_result", id, action, values: {}, ...result }));
  }

  async #call(socket: WebSocket, { id, service, args, timeout = 5 }: Json): Promise<void> {
    const answer = this.answer(service, args);
    const late = answer instanceof Promise && timeout > 0 ? [sleep(1000 * timeout, undefined, { ref: false })] : [];
    const values = await Promise.race([answer, ...late]);
    const failure = answer
      ? "Timeout exceeded while waiting for service response"
      : `Service ${service} does not exist`;
    socket.send(JSON.stringify({ op: "service_response", id, service, values: values ?? failure, result: !!values }));
  }

  #subscribe(socket: WebSocket, { id, topic: name, queue_length = 0 }: Json): void {
    const topic = absolute(name);
    const shared = this.#subscriptions.get(name);
    const subscription = shared ?? { topic, isBestEffort: this.#bestEffort.has(topic), clients: new Map() };
    this.#subscriptions.set(name, subscription);
    subscription.clients.set(socket, (subscription.clients.get(socket) ?? new Map()).set(id, queue_length));
    for (const msg of (this.#latched.get(topic) ?? []).slice(0, shared ? 1 : undefined))
      socket.send(JSON.stringify({ op: "publish", topic: name, msg }));
  }

  #unsubscribe(socket: WebSocket, name: string, id?: unknown): void {
    const clients = this.#subscriptions.get(name)?.clients;
    clients?.get(socket)?.delete(id);
    if (id === undefined || clients?.get(socket)?.size === 0) clients?.delete(socket);
    if (clients?.size === 0) this.#subscriptions.delete(name);
  }

  #leave(socket: WebSocket): void {
    for (const [name, { clients }] of this.#subscriptions) {
      this.hung ||= [...(clients.get(socket)?.values() ?? [])].some((queueLength) => queueLength > 0);
      this.#unsubscribe(socket, name);
    }
  }
}
