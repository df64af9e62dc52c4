import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { type WebSocket, WebSocketServer } from "ws";
import { z } from "zod";
import { messageOf } from "../protocol/errors.ts";
import { explainListenError, LOOPBACK } from "../protocol/listening.ts";
import { shortType } from "../protocol/task.ts";

const MAX_MESSAGE_BYTES = 1 << 20;
/** A subscriber this far behind misses messages rather than getting them late. */
const MAX_BACKLOG_BYTES = 1 << 20;

const requestSchema = z.object({
  op: z.string(),
  id: z.union([z.string(), z.number()]).optional(),
  topic: z.string().optional(),
  type: z.string().nullish(),
  msg: z.unknown().optional(),
  throttle_rate: z.number().nullish(),
  service: z.string().optional(),
  args: z.unknown().optional(),
});
type Request = z.infer<typeof requestSchema>;

type Subscription = { readonly ids: Set<Request["id"]>; throttleMs: number; sentAtMs: number };
type Client = {
  readonly socket: WebSocket;
  readonly stream: Socket;
  readonly subscriptions: Map<string, Subscription>;
};
type Topic = { readonly type: string; latched?: () => object; receive?: (message: unknown) => void };
/** `respond` is called once; a service may go on to publish after it. */
type Service = { readonly type: string; call(args: unknown, respond: (values: object) => void): void };

const absolute = (name: string | undefined): string => (name?.startsWith("/") ? name : `/${name ?? ""}`);

/** A rosbridge v2 server (JSON; topics and services) with no ROS behind it. */
export class Bridge {
  readonly topics = new Map<string, Topic>();
  readonly services = new Map<string, Service>();
  readonly #clients = new Set<Client>();
  readonly #server: Server = createServer((_, response) =>
    response.writeHead(426).end("This is a rosbridge socket.\n"),
  );

  /** Resolves to the bridge's URL. */
  async listen(port: number): Promise<string> {
    this.#server.listen(port, LOOPBACK);
    await once(this.#server, "listening").catch((error: Error) => {
      throw explainListenError(error, port);
    });
    new WebSocketServer({ server: this.#server, maxPayload: MAX_MESSAGE_BYTES }).on("connection", (socket, request) => {
      const client: Client = { socket, stream: request.socket, subscriptions: new Map() };
      this.#clients.add(client);
      socket.on("message", (data: Buffer) => this.#receive(client, data.toString()));
      socket.on("error", () => socket.terminate());
      socket.on("close", () => this.#clients.delete(client));
    });
    return `ws://${LOOPBACK}:${(this.#server.address() as AddressInfo).port}`;
  }

  /** `build` runs only if someone is listening. */
  publish(topic: string, build: () => unknown): void {
    let text: string | undefined;
    for (const client of this.#clients) {
      const subscription = client.subscriptions.get(topic);
      if (!subscription || client.socket.bufferedAmount > MAX_BACKLOG_BYTES) continue;
      const nowMs = performance.now();
      if (nowMs - subscription.sentAtMs < subscription.throttleMs) continue;
      subscription.sentAtMs = nowMs;
      send(client, (text ??= JSON.stringify({ op: "publish", topic, msg: build() })));
    }
  }

  async close(): Promise<void> {
    for (const { socket } of this.#clients) socket.terminate();
    this.#server.closeAllConnections();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  #receive(client: Client, text: string): void {
    let request: Request | undefined;
    try {
      request = requestSchema.parse(JSON.parse(text));
      this.#serve(client, request);
    } catch (error) {
      const msg = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
      send(client, JSON.stringify({ op: "status", level: "error", id: request?.id, msg }));
    }
  }

  #serve(client: Client, request: Request): void {
    const name = absolute(request.topic);
    switch (request.op) {
      case "subscribe": {
        const topic = this.#declare(name, request.type);
        const ids = (client.subscriptions.get(name)?.ids ?? new Set()).add(request.id);
        client.subscriptions.set(name, { ids, throttleMs: request.throttle_rate ?? 0, sentAtMs: -Infinity });
        if (topic?.latched) send(client, JSON.stringify({ op: "publish", topic: name, msg: topic.latched() }));
        return;
      }
      case "unsubscribe": {
        const ids = client.subscriptions.get(name)?.ids;
        ids?.delete(request.id);
        if (request.id === undefined || ids?.size === 0) client.subscriptions.delete(name);
        return;
      }
      case "advertise":
        if (!request.type) throw new Error(`Advertising ${name} needs a type.`);
        this.topics.set(name, this.#declare(name, request.type) ?? { type: request.type });
        return;
      case "publish": {
        const topic = this.topics.get(name);
        if (!topic) throw new Error(`${name} has not been advertised.`);
        this.publish(name, () => request.msg);
        topic.receive?.(request.msg);
        return;
      }
      case "call_service":
        return this.#call(client, request);
      case "unadvertise":
      case "set_level":
        return;
      default:
        throw new Error(`The simulator does not support the operation "${request.op}".`);
    }
  }

  /** The topic, if it exists and has the type that the client expects. */
  #declare(name: string, type: Request["type"]): Topic | undefined {
    const topic = this.topics.get(name);
    if (topic && type && shortType(type) !== shortType(topic.type))
      throw new Error(`${name} is a ${topic.type}, not a ${type}.`);
    return topic;
  }

  #call(client: Client, { id, service, args }: Request): void {
    const respond = (values: unknown, result: boolean): void =>
      send(client, JSON.stringify({ op: "service_response", id, service, values, result }));
    const handler = this.services.get(absolute(service));
    if (handler) handler.call(args, (values) => respond(values, true));
    else respond(`Service ${service} does not exist`, false);
  }
}

/** Gathers a tick's messages into one write, which halves the cost of a lock-step tick. */
function send({ socket, stream }: Client, text: string): void {
  if (stream.writableCorked === 0) {
    stream.cork();
    process.nextTick(() => stream.uncork());
  }
  socket.send(text);
}
