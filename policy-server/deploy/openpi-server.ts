/** Serves one of our policies over openpi's protocol. It only answers: nothing here moves a robot. */
import { timingSafeEqual } from "node:crypto";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import pLimit from "p-limit";
import { type WebSocket, WebSocketServer } from "ws";
import { messageOf } from "../../protocol/errors.ts";
import { explainListenError } from "../../protocol/listening.ts";
import type { PolicyParts } from "../../protocol/policy.ts";
import { pack, unpack } from "../policy/served/arrays.ts";
import { MOST_MESSAGE_BYTES } from "../policy/served/client.ts";
import { PolicyAnswers } from "./policy-answers.ts";

const INTERNAL_ERROR = 1011;

export type ServingOptions = {
  readonly host: string;
  readonly port: number;
  readonly key?: string;
  readonly eachTick?: boolean;
};

export async function serveOpenpi(
  policy: PolicyParts,
  { host, port, key, eachTick = false }: ServingOptions,
): Promise<{ url: string; close(): Promise<void> }> {
  // It is refused now if it fails its checks, and a base stays loaded from one client to the next.
  const checked = await PolicyAnswers.open(policy, eachTick);
  const http = createServer(
    ({ url }, response) =>
      void response
        .writeHead(url === "/healthz" ? 200 : 426)
        .end(url === "/healthz" ? "OK\n" : "Connect with a WebSocket.\n"),
  );
  const isAdmitted = ({ headers }: IncomingMessage): boolean => {
    const [given, wanted] = [Buffer.from(headers.authorization ?? ""), Buffer.from(`Api-Key ${key}`)];
    // Browsers always name their origin, so no web page gets in.
    return !headers.origin && (!key || (given.length === wanted.length && timingSafeEqual(given, wanted)));
  };
  const sockets = new WebSocketServer({
    server: http,
    perMessageDeflate: false,
    maxPayload: MOST_MESSAGE_BYTES,
    verifyClient: ({ req }: { req: IncomingMessage }) => isAdmitted(req),
  });
  sockets.on("connection", (socket) => attend(socket, PolicyAnswers.open(policy, eachTick)));
  await new Promise<void>((resolve, reject) => {
    sockets.on("error", (error) => reject(explainListenError(error, port)));
    http.listen(port, host, resolve);
  }).catch(async (error: unknown) => {
    await checked.dispose();
    throw error;
  });
  return {
    url: `ws://${host}:${(http.address() as AddressInfo).port}`,
    async close() {
      for (const socket of sockets.clients) socket.terminate();
      await Promise.all([new Promise((resolve) => http.close(resolve).closeAllConnections()), checked.dispose()]);
    },
  };
}

/** Each client has a history and a state of its own. As in openpi, an error is a text frame, and the last. */
function attend(socket: WebSocket, opening: Promise<PolicyAnswers>): void {
  const inTurn = pLimit(1);
  const reply = (make: (answers: PolicyAnswers) => object | Promise<object>): void =>
    void inTurn(async () => socket.send(pack(await make(await opening), "openpi"))).catch((error: unknown) => {
      socket.send(messageOf(error));
      socket.close(INTERNAL_ERROR);
    });
  reply(({ metadata }) => metadata);
  socket
    .on("error", () => undefined)
    .on("message", (data: Buffer) =>
      reply(async (answers) => {
        const beganMs = performance.now();
        return {
          actions: await answers.actionsFor(unpack(data)),
          server_timing: { infer_ms: performance.now() - beganMs },
        };
      }),
    )
    .on("close", () => void inTurn(async () => (await opening).dispose()).catch(() => undefined));
}
