/** openpi's protocol: over a WebSocket, the server's metadata, and then one msgpack answer to each observation. */
import { WebSocket } from "ws";
import { codeOf, messageOf } from "../../../protocol/errors.ts";
import { isRecord, pack, unpack } from "./arrays.ts";
import { MOST_MESSAGE_BYTES, type PolicyClient, policyKey, refusal, silence } from "./client.ts";

type Message = Record<string, unknown>;

export function openpiClient(url: string): PolicyClient {
  let link: { readonly socket: WebSocket; readonly metadata: Promise<Message> } | undefined;
  let waiting: { resolve(message: Message): void; reject(error: Error): void } | undefined;

  function fail(error: Error): void {
    link?.socket
      .removeAllListeners()
      .on("error", () => undefined)
      .terminate();
    waiting?.reject(error);
    link = waiting = undefined;
  }

  function nextMessage(timeoutMs: number): Promise<Message> {
    const timer = setTimeout(() => fail(silence(timeoutMs)), timeoutMs);
    return new Promise<Message>((resolve, reject) => (waiting = { resolve, reject })).finally(() =>
      clearTimeout(timer),
    );
  }

  function receive(data: Buffer, isBinary: boolean): void {
    if (!isBinary) return fail(refusal(data.toString()));
    try {
      const message = unpack(data);
      if (!isRecord(message)) throw new Error("it is not a map");
      if (!waiting) throw new Error("nothing was asked");
      waiting.resolve(message);
      waiting = undefined;
    } catch (error) {
      fail(new Error(`sent a malformed answer (${messageOf(error).slice(0, 200)})`));
    }
  }

  function connect(timeoutMs: number): NonNullable<typeof link> {
    const key = policyKey();
    const headers = key ? { Authorization: `Api-Key ${key}` } : {};
    const socket = new WebSocket(url, { headers, perMessageDeflate: false, maxPayload: MOST_MESSAGE_BYTES })
      .on("message", receive)
      .on("error", (error) => fail(new Error(`cannot be reached (${codeOf(error) ?? error.message})`)))
      .on("close", () => fail(new Error("closed the connection")));
    return { socket, metadata: nextMessage(timeoutMs) };
  }

  return {
    describe: (timeoutMs) => (link ??= connect(timeoutMs)).metadata,
    async infer(request, { timeoutMs, isFirst }) {
      const { socket, metadata } = (link ??= connect(timeoutMs));
      // The protocol has no reset, so only a server that asks for one is told.
      const isReset = (await metadata).takes_reset === true && isFirst;
      if (link?.socket !== socket) throw new Error("closed the connection");
      socket.send(pack({ ...request, ...(isReset && { reset: true }) }, "openpi"));
      return nextMessage(timeoutMs);
    },
    close: () => fail(new Error("is no longer in use")),
  };
}
