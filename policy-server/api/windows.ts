import type { Readable } from "node:stream";
import type { WebSocket } from "ws";
import { z } from "zod";
import { InputError } from "../../protocol/errors.ts";
import { operatorMessageSchema, refusalOf, type ServerMessage } from "../../protocol/messages.ts";
import type { Session } from "../session/session.ts";
import { DriverLock, type Host } from "./driver-lock.ts";
import { answerMessage, feedbackMessages, piecesOf, welcomeMessages } from "./long-messages.ts";
import { Outbox } from "./outbox.ts";
import type { Queries } from "./queries/queries.ts";

const STATUS_INTERVAL_MS = 250;
const MAX_EARLY_NOTICES = 10;
/** A query longer than this, such as a label of many steps, is passed on unread if it begins in the usual way. */
const LONG_BYTES = 16 << 10;
const QUERY_START = /^\{\s*"type":\s*"query",\s*"id":\s*(\d{1,15}),/;

/** Enough of a query to refuse it by its id when the rest is wrong. */
const queryEnvelopeSchema = z.object({ type: z.literal("query"), id: z.int() });

/** The connected windows: passes their messages to the driver lock, and the session's to them. */
export class Windows {
  readonly #sockets = new Map<WebSocket, Outbox>();
  readonly #timer = setInterval(() => this.#sendStatus(), STATUS_INTERVAL_MS);
  #live: { readonly session: Session; readonly queries: Queries; readonly lock: DriverLock<WebSocket> } | undefined;
  #preparing: ServerMessage = { type: "preparing", activity: "Starting", fraction: 0 };
  /** What was said before any window was there to hear it. */
  readonly #unheard: ServerMessage[] = [];

  add(socket: WebSocket): void {
    const outbox = new Outbox(socket);
    this.#sockets.set(socket, outbox);
    socket.on("error", () => socket.terminate());
    socket.on("message", (data: Buffer) => void this.#receive(socket, outbox, data));
    socket.on("close", () => {
      this.#sockets.delete(socket);
      this.#live?.lock.leave(socket);
      this.#sendStatus();
    });
    this.#greet(outbox);
  }

  receiveFile(batch: string, name: string, bytes: Readable): Promise<void> {
    if (!this.#live) throw new InputError("The workspace is still being opened. Try again in a moment.");
    return this.#live.queries.uploads.receive(batch, name, bytes);
  }

  prepare(activity: string, fraction: number): void {
    this.#broadcast((this.#preparing = { type: "preparing", activity, fraction }));
  }

  goLive(session: Session, queries: Queries, host: Host): void {
    this.#live = { session, queries, lock: new DriverLock(session, host) };
    // Deferred, so that the command which a change of mode brings about goes out first.
    session.on("status", () => setImmediate(() => this.#sendStatus()));
    session.on("message", (message) => this.#live?.session === session && this.#broadcast(message));
    session.on("feedback", (pages) => {
      if (this.#live?.session !== session) return;
      for (const outbox of this.#sockets.values())
        for (const pieces of feedbackMessages(pages)) outbox.sendInPieces(pieces);
    });
    for (const outbox of this.#sockets.values()) this.#greet(outbox);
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
    this.#live?.lock.dispose();
    this.#live = undefined;
  }

  #greet(outbox: Outbox): void {
    if (!this.#live) return outbox.send(this.#preparing);
    const [welcome, ...scene] = this.#live.session.welcome;
    for (const pieces of welcomeMessages(welcome)) outbox.sendInPieces(pieces);
    for (const message of [...scene, ...this.#unheard.splice(0)]) outbox.send(message);
    this.#sendStatus();
  }

  async #receive(socket: WebSocket, outbox: Outbox, data: Buffer): Promise<void> {
    let queryId: number | undefined;
    try {
      const longQuery = data.length > LONG_BYTES && QUERY_START.exec(data.toString("latin1", 0, 50));
      if (longQuery) return await this.#answer(socket, outbox, (queryId = Number(longQuery[1])), data);
      const json: unknown = JSON.parse(data.toString());
      queryId = queryEnvelopeSchema.safeParse(json).data?.id;
      const message = operatorMessageSchema.parse(json);
      if (message.type === "query") {
        const { query } = message;
        if (query.kind === "examples" || query.kind === "home")
          return await this.#answer(socket, outbox, message.id, query.kind);
        const draft = query.kind === "checkTask" && this.#live?.lock.setup.withKnownToken(query.draft);
        const asked = draft ? Buffer.from(JSON.stringify({ ...message, query: { ...query, draft } })) : data;
        return await this.#answer(socket, outbox, message.id, asked);
      }
      const answer = await this.#live?.lock.handle(socket, message);
      if (answer) outbox.send(answer);
      if (message.type !== "input" && message.type !== "jog") this.#sendStatus();
    } catch (error) {
      const text = refusalOf(error);
      outbox.send(
        queryId === undefined ? { type: "notice", level: "error", text } : { type: "refusal", id: queryId, text },
      );
    }
  }

  async #answer(socket: WebSocket, outbox: Outbox, id: number, query: Buffer | "examples" | "home"): Promise<void> {
    if (!this.#live) throw new InputError("The workspace is not open yet. Try again in a moment.");
    const { queries, lock } = this.#live;
    const value =
      typeof query === "string"
        ? { bytes: Buffer.from(JSON.stringify(await lock.setup[query]())) }
        : await queries.answer(query, lock.nameOf(socket));
    outbox.sendInPieces(answerMessage(id, value));
  }

  #sendStatus(): void {
    if (!this.#live || this.#sockets.size === 0) return;
    const {
      session: { status },
      lock,
    } = this.#live;
    for (const [socket, outbox] of this.#sockets)
      outbox.send({ type: "status", status: { ...status, ...lock.statusFor(socket) } });
  }

  #broadcast(message: ServerMessage): void {
    for (const outbox of this.#sockets.values()) {
      if (message.type === "imported") outbox.sendInPieces(piecesOf(message));
      else outbox.send(message);
    }
  }
}
