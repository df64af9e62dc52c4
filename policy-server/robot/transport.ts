import { AbstractTransport } from "roslib";
import { WebSocket } from "ws";
import { z } from "zod";
import { codeOf, InputError, messageOf } from "../../protocol/errors.ts";
import { Fragments, MAX_MESSAGE_BYTES, parseJson } from "./decoding.ts";
import { PingMonitor } from "./ping-monitor.ts";

const HANDSHAKE_TIMEOUT_MS = 4000;
/** Not zero, because TLS holds on to a message for a moment even when the link is clear. */
export const MAX_BACKLOG_BYTES = 2048;

const statusSchema = z.object({
  op: z.literal("status"),
  level: z.literal("error"),
  id: z.unknown().optional(),
  msg: z.string(),
});

/** `expected` ends the sentence "... is not". */
export function requireSocketUrl(url: string, expected: string): void {
  if (!/^wss?:\/\//.test(url) || !URL.canParse(url) || new URL(url).hash)
    throw new InputError(`"${url}" is not ${expected}.`);
}

export function explainUnreachable(cause: unknown): string {
  const code = codeOf(cause) ?? "";
  if (code === "ECONNREFUSED") return "the connection was refused";
  if (code === "ABORT_ERR") return "it did not answer";
  if (!/CERT|VERIFY/.test(code)) return messageOf(cause);
  return `its certificate is not trusted (${messageOf(cause)}). To trust your own, name its file in NODE_EXTRA_CA_CERTS`;
}

/** roslib's transport over `ws`, except that a message that cannot go out now is dropped. */
export class DroppingTransport extends AbstractTransport {
  readonly pings: PingMonitor;
  /** Whether any frame has been binary, so that messages may hold typed arrays. */
  sawBinary = false;
  /** Hears an error that the bridge reports, with the id of the request that caused it. */
  onRefusal: (id: string, text: string) => void = () => undefined;
  readonly #socket: WebSocket;
  readonly #fragments = new Fragments();

  constructor(url: string) {
    super();
    this.#socket = new WebSocket(url, {
      handshakeTimeout: HANDSHAKE_TIMEOUT_MS,
      perMessageDeflate: false,
      maxPayload: MAX_MESSAGE_BYTES,
    });
    this.pings = new PingMonitor(this.#socket);
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onopen = (event) => this.emit("open", event);
    this.#socket.onclose = (event) => this.emit("close", event);
    this.#socket.onerror = (event) => this.emit("error", event);
    this.#socket.onmessage = ({ data }) => {
      this.sawBinary ||= typeof data !== "string";
      if (typeof data === "string") this.#receiveText(data);
      else this.handleRawMessage(data);
    };
  }

  /** What cannot be read is passed over. If a topic sends nothing else, it goes stale. */
  #receiveText(text: string): void {
    try {
      const frame = parseJson(text) as { op?: unknown };
      if (frame.op === "fragment") {
        const whole = this.#fragments.add(frame);
        return whole === undefined ? undefined : this.#receiveText(whole);
      }
      const status = frame.op === "status" ? statusSchema.safeParse(frame).data : undefined;
      if (status) this.onRefusal(String(status.id), status.msg);
      else this.handleRawMessage(frame);
    } catch (error) {
      this.emit("error", error);
    }
  }

  /** False while earlier messages are still waiting to leave: a command behind them would arrive late. */
  get isClear(): boolean {
    return this.isOpen() && this.#socket.bufferedAmount < MAX_BACKLOG_BYTES;
  }

  send(message: object): void {
    if (this.isOpen()) this.#socket.send(JSON.stringify(message));
  }

  /** Says goodbye, but does not wait long for a dead peer. A bridge throws away what it has not served by then. */
  close(): void {
    this.#socket.close();
    setTimeout(() => this.#socket.terminate(), 500).unref();
  }

  isConnecting(): boolean {
    return this.#socket.readyState === WebSocket.CONNECTING;
  }

  isOpen(): boolean {
    return this.#socket.readyState === WebSocket.OPEN;
  }

  isClosing(): boolean {
    return this.#socket.readyState === WebSocket.CLOSING;
  }

  isClosed(): boolean {
    return this.#socket.readyState === WebSocket.CLOSED;
  }
}
