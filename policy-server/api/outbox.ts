import type { WebSocket } from "ws";
import type { ServerMessage } from "../../protocol/messages.ts";

/** A window this far behind misses live frames; one that is far further behind is dropped, and can reconnect. */
const BACKLOG_BYTES = { skipVideo: 128 << 10, skipFrames: 256 << 10, disconnect: 32 << 20 };
/** Answers are asked for, so only a window that never reads them has this many waiting. */
const MOST_LONG_MESSAGES = 1000;
const FRAGMENT_BYTES = 64 << 10;

/** One message's JSON text, which may be worked out as it is sent. A piece's memory may be used again for the next. */
export type Pieces = Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

/** What waits to go to one window, in order. A long message goes in fragments, and ticks run between them. */
export class Outbox {
  readonly #socket: WebSocket;
  #waiting: (string | Pieces)[] = [];
  #backlog = { bytes: 0, longMessages: 0 };
  #isBusy = false;

  constructor(socket: WebSocket) {
    this.#socket = socket;
  }

  send(message: ServerMessage): void {
    const backlog = this.#socket.bufferedAmount + this.#backlog.bytes;
    const isFrame = message.type === "poses" || message.type === "tick" || message.type === "status";
    if (backlog > BACKLOG_BYTES.disconnect) return this.#socket.terminate();
    if (message.type === "frame" && backlog > BACKLOG_BYTES.skipVideo) return;
    if (isFrame && backlog >= BACKLOG_BYTES.skipFrames) return;
    const text = JSON.stringify(message);
    if (!this.#isBusy) return this.#socket.send(text);
    this.#waiting.push(text);
    this.#backlog.bytes += text.length;
  }

  sendInPieces(pieces: Pieces): void {
    if (this.#backlog.longMessages++ >= MOST_LONG_MESSAGES) return this.#socket.terminate();
    this.#waiting.push(pieces);
    if (!this.#isBusy) this.#drain().catch(() => this.#socket.terminate());
  }

  async #drain(): Promise<void> {
    this.#isBusy = true;
    for (let next = this.#waiting.shift(); next !== undefined; next = this.#waiting.shift()) {
      if (typeof next === "string") this.#backlog.bytes -= next.length;
      else this.#backlog.longMessages--;
      let [held, bytes] = [[] as Uint8Array[], 0];
      for await (const piece of typeof next === "string" ? [next] : next) {
        bytes += piece.length;
        const isDue = bytes >= FRAGMENT_BYTES;
        held.push(isDue && typeof piece !== "string" ? piece : Buffer.from(piece));
        if (!isDue) continue;
        await this.#write(held, false);
        [held, bytes] = [[], 0];
      }
      await this.#write(held, true);
    }
    this.#isBusy = false;
  }

  /** Resolves once the system has taken it, and the event loop has turned. */
  #write(pieces: readonly Uint8Array[], fin: boolean): Promise<void> {
    const data = pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
    return new Promise((resolve, reject) =>
      this.#socket.send(data, { binary: false, fin }, (error) => (error ? reject(error) : setImmediate(resolve))),
    );
  }
}
