import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";
import { type WebSocket, WebSocketServer } from "ws";

/** A planar base with two joints, as ROS 1 spells it. */
export const SHELF_TASK = `version: 1
name: shelf-reach
rate: 10                 # Hz
horizon: 200             # ticks
observation:             # concatenated in this order
  - topic: /joint_states
    type: sensor_msgs/JointState
    field: position
    names: [shoulder, elbow]
  - topic: /goal
    type: geometry_msgs/PointStamped
    fields: [point.x, point.y]
    max_age: never
action:
  - topic: /cmd_vel
    type: geometry_msgs/Twist
    fields: [linear.x, linear.y]
    mode: velocity
    limit: 0.25
reset:
  service: /reset
success:
  topic: /success
`;

/** Stands in for hardware. It shares no code with the simulator, has no command time-out, and does as the test tells it. */
export class MockRobot {
  url = "";
  joints: Record<string, number | null> = { elbow: 0.2, wrist: 0.9, shoulder: 0.1 };
  silent = false;
  resetAnswer = { success: true, message: "" };
  resets = 0;
  /** Set to keep a reset waiting until the promise resolves. */
  resetGate: Promise<void> | undefined;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  readonly commands: { topic: string; msg: any }[] = [];
  /** Every request, as it came. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  readonly requests: any[] = [];
  /** What rosapi lists. With /msg/ in the types it passes for ROS 2. */
  topics: Record<string, string> = { "/joint_states": "sensor_msgs/JointState", "/goal": "geometry_msgs/PointStamped" };
  /** Further services, each giving its answer. */
  services: Record<string, (args: Record<string, unknown>) => object> = {};
  /** Hears each request before it is served. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  onRequest: (request: any, socket: WebSocket) => void = () => undefined;
  readonly #latched = new Map<string, object>([["/goal", { point: { x: 0.5, y: -0.5, z: 0 } }]]);
  readonly #subscribers = new Map<WebSocket, Set<string>>();
  #server: WebSocketServer | undefined;
  #timer: NodeJS.Timeout | undefined;

  static async start<Robot extends MockRobot>(this: new () => Robot): Promise<Robot> {
    const robot = new this();
    await robot.listen(0);
    onTestFinished(() => robot.stop());
    return robot;
  }

  async listen(port = Number(new URL(this.url).port)): Promise<void> {
    const server = (this.#server = new WebSocketServer({ host: "127.0.0.1", port }));
    await once(server, "listening");
    this.url = `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
    server.on("connection", (socket) => {
      this.#subscribers.set(socket, new Set());
      socket.on("close", () => this.#subscribers.delete(socket));
      socket.on("error", () => socket.terminate());
      socket.on("message", (data) => {
        const request = JSON.parse(String(data));
        this.requests.push(request);
        this.onRequest(request, socket);
        void this.#receive(socket, request);
      });
    });
    this.#timer = setInterval(() => this.beat(), 10);
  }

  protected beat(): void {
    if (!this.silent)
      this.publish("/joint_states", { name: Object.keys(this.joints), position: Object.values(this.joints) });
  }

  /** A frame exactly as given, to every client. */
  sendRaw(frame: string | Uint8Array): void {
    for (const socket of this.#subscribers.keys()) socket.send(frame);
  }

  /** Every message received on a topic. */
  sent(topic: string) {
    return this.commands.filter((command) => command.topic === topic).map(({ msg }) => msg);
  }

  publish(topic: string, msg: object): void {
    if (topic !== "/joint_states") this.#latched.set(topic, msg);
    for (const [socket, topics] of this.#subscribers) {
      if (topics.has(topic)) socket.send(JSON.stringify({ op: "publish", topic, msg }));
    }
  }

  /** linear.x of every Twist received. */
  get speeds(): number[] {
    return this.commands.filter(({ topic }) => topic === "/cmd_vel").map(({ msg }) => msg.linear.x);
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    for (const socket of this.#subscribers.keys()) socket.terminate();
    await new Promise((resolve) => this.#server?.close(resolve));
  }

  async #receive(
    socket: WebSocket,
    {
      op,
      id,
      topic,
      msg,
      service,
      args,
    }: Record<"op" | "id" | "topic" | "msg" | "service", string> & { args: Record<string, unknown> },
  ) {
    const respond = (values: unknown, result = true) =>
      socket.send(JSON.stringify({ op: "service_response", id, service, values, result }));
    if (op === "publish") this.commands.push({ topic, msg });
    if (op === "subscribe") {
      this.#subscribers.get(socket)?.add(topic);
      if (this.#latched.has(topic))
        socket.send(JSON.stringify({ op: "publish", topic, msg: this.#latched.get(topic) }));
    }
    if (op !== "call_service") return;
    if (service === "/rosapi/topics")
      return respond({ topics: Object.keys(this.topics), types: Object.values(this.topics) });
    if (this.services[service]) return respond(this.services[service](args));
    if (service !== "/reset") return respond(`Service ${service} does not exist`, false);
    this.resets++;
    await this.resetGate;
    respond(this.resetAnswer);
  }
}
