import type { Readable } from "node:stream";
import type { WebSocket } from "ws";
import { z } from "zod";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { operatorMessageSchema, type ServerMessage } from "../../protocol/messages.ts";
import type { ParsedQuery } from "../teaching/queries.ts";
import type { Session } from "../teaching/session.ts";
import { type Host, Seat } from "./seat.ts";

const STATUS_INTERVAL_MS = 250;
/** A window this far behind misses live frames; one that is far further behind is dropped, and can reconnect. */
const BACKLOG_BYTES = { skipVideo: 128 << 10, skipFrames: 256 << 10, disconnect: 32 << 20 };
const MAX_EARLY_NOTICES = 10;

/** Enough of a query to refuse it by its id when the rest is wrong. */
const queryEnvelopeSchema = z.object({ type: z.literal("query"), id: z.int() });

/** The connected windows: passes their messages to the seat, and the session's to them. */
export class Windows {
  readonly #sockets = new Set<WebSocket>();
  readonly #timer = setInterval(() => this.#sendStatus(), STATUS_INTERVAL_MS);
  #live: { readonly session: Session; readonly seat: Seat<WebSocket> } | undefined;
  #preparing: ServerMessage = { type: "preparing", activity: "Starting", fraction: 0 };
  /** What was said before any window was there to hear it. */
  readonly #unheard: ServerMessage[] = [];

  add(socket: WebSocket): void {
    this.#sockets.add(socket);
    socket.on("error", () => socket.terminate());
    socket.on("message", (data: Buffer) => void this.#receive(socket, data.toString()));
    socket.on("close", () => {
      this.#sockets.delete(socket);
      this.#live?.seat.leave(socket);
      this.#sendStatus();
    });
    this.#greet(socket);
  }

  receiveFile(batch: string, name: string, bytes: Readable): Promise<void> {
    if (!this.#live) throw new InputError("The workspace is still being opened. Try again in a moment.");
    return this.#live.session.queries.dock.uploads.receive(batch, name, bytes);
  }

  prepare(activity: string, fraction: number): void {
    this.#broadcast((this.#preparing = { type: "preparing", activity, fraction }));
  }

  goLive(session: Session, host: Host): void {
    this.#live = { session, seat: new Seat(session, host) };
    // Deferred, so that the command which a change of mode brings about goes out first.
    session.on("status", () => setImmediate(() => this.#sendStatus()));
    session.on("message", (message) => this.#live?.session === session && this.#broadcast(message));
    for (const socket of this.#sockets) this.#greet(socket);
  }

  warn(text: string): void {
    const notice: ServerMessage = { type: "notice", level: "error", text };
    if (this.#live && this.#sockets.size > 0) this.#broadcast(notice);
    else if (this.#unheard.length < MAX_EARLY_NOTICES) this.#unheard.push(notice);
  }

  dispose(): void {
    clearInterval(this.#timer);
    this.#leaveSession();
  }

  /** Until the next `goLive`, nothing that a window says reaches a robot. */
  suspend(activity: string): void {
    this.#leaveSession();
    this.prepare(activity, 0);
  }

  #leaveSession(): void {
    this.#live?.seat.dispose();
    this.#live = undefined;
  }

  #greet(socket: WebSocket): void {
    if (!this.#live) return send(socket, this.#preparing);
    for (const message of [...this.#live.session.welcome, ...this.#unheard.splice(0)]) send(socket, message);
    this.#sendStatus();
  }

  async #receive(socket: WebSocket, text: string): Promise<void> {
    let queryId: number | undefined;
    try {
      const json: unknown = JSON.parse(text);
      queryId = queryEnvelopeSchema.safeParse(json).data?.id;
      const message = operatorMessageSchema.parse(json);
      if (message.type === "query") return await this.#answer(socket, message.id, message.query);
      const answer = await this.#live?.seat.handle(socket, message);
      if (answer) send(socket, answer);
      if (message.type !== "input" && message.type !== "jog") this.#sendStatus();
    } catch (error) {
      const isMalformed = error instanceof z.ZodError || error instanceof SyntaxError;
      const detail = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
      const text = isMalformed ? `That message was not understood. ${detail}` : detail;
      send(
        socket,
        queryId === undefined ? { type: "notice", level: "error", text } : { type: "refusal", id: queryId, text },
      );
    }
  }

  async #answer(socket: WebSocket, id: number, query: ParsedQuery): Promise<void> {
    if (!this.#live) throw new InputError("The workspace is not open yet. Try again in a moment.");
    const { session, seat } = this.#live;
    const value =
      query.kind === "examples"
        ? JSON.stringify(await seat.setup.examples())
        : await session.queries.answer(query, seat.nameOf(socket));
    socket.send(`{"type":"answer","id":${id},"value":${value}}`);
  }

  #sendStatus(): void {
    if (!this.#live || this.#sockets.size === 0) return;
    const {
      session: { status },
      seat,
    } = this.#live;
    for (const socket of this.#sockets)
      send(socket, { type: "status", status: { ...status, ...seat.statusFor(socket) } });
  }

  #broadcast(message: ServerMessage): void {
    for (const socket of this.#sockets) send(socket, message);
  }
}

function send(socket: WebSocket, message: ServerMessage): void {
  const isFrame = message.type === "poses" || message.type === "tick" || message.type === "status";
  if (message.type === "frame" && socket.bufferedAmount > BACKLOG_BYTES.skipVideo) return;
  if (socket.bufferedAmount > BACKLOG_BYTES.disconnect) socket.terminate();
  else if (!isFrame || socket.bufferedAmount < BACKLOG_BYTES.skipFrames) socket.send(JSON.stringify(message));
}
