import { AbstractTransport } from "roslib";
import { WebSocket } from "ws";

const HANDSHAKE_TIMEOUT_MS = 4000;
/** Not zero, because TLS holds on to a message for a moment even when the link is clear. */
const MAX_BACKLOG_BYTES = 2048;

/** roslib's transport over `ws`, except that a message that cannot go out now is dropped. */
export class DroppingTransport extends AbstractTransport {
  readonly #socket: WebSocket;

  constructor(url: string) {
    super();
    this.#socket = new WebSocket(url, { handshakeTimeout: HANDSHAKE_TIMEOUT_MS, perMessageDeflate: false });
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onopen = (event) => this.emit("open", event);
    this.#socket.onclose = (event) => this.emit("close", event);
    this.#socket.onerror = (event) => this.emit("error", event);
    this.#socket.onmessage = ({ data }) => this.handleRawMessage(data);
  }

  /** False while earlier messages are still waiting to leave: a command behind them would arrive late. */
  get isClear(): boolean {
    return this.isOpen() && this.#socket.bufferedAmount < MAX_BACKLOG_BYTES;
  }

  send(message: object): void {
    if (this.isOpen()) this.#socket.send(JSON.stringify(message));
  }

  /** Says goodbye, so that the last command is delivered, but does not wait long for a dead peer. */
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
