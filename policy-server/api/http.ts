import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { dirname, join } from "node:path";
import sirv from "sirv";
import { type WebSocket, WebSocketServer } from "ws";
import { explainListenError, LOOPBACK } from "../../protocol/listening.ts";

const MAX_MESSAGE_BYTES = 4 << 20;

const HEADERS = {
  "Content-Security-Policy":
    "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
};

export type WebServer = {
  /** The address to open, with its token. */
  readonly url: string;
  close(): Promise<void>;
};

/** Serves the app's files, which hold no data, and a socket that needs the token. It listens on loopback alone. */
export async function listen(port: number, onSocket: (socket: WebSocket) => void): Promise<WebServer> {
  const token = randomBytes(24).toString("hex");
  const files = sirv(join(dirname(createRequire(import.meta.url).resolve("#cli")), "renderer"), { dev: true });
  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
  const server = createServer((request, response) =>
    files(request, response.setHeaders(new Map(Object.entries(HEADERS)))),
  );
  server.on("upgrade", (request, stream, head) => {
    stream.on("error", () => stream.destroy());
    if (isAuthorised(request, token)) sockets.handleUpgrade(request, stream, head, onSocket);
    else stream.end("HTTP/1.1 401 Unauthorized\r\nConnection: close\r\n\r\n");
  });
  await once(server.listen(port, LOOPBACK), "listening").catch((error: Error) => {
    throw explainListenError(error, port);
  });
  return {
    // A fragment never leaves the browser, so the token stays out of logs.
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/#token=${token}`,
    async close() {
      for (const socket of sockets.clients) socket.terminate();
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

function isAuthorised({ url = "", headers: { origin, host } }: IncomingMessage, token: string): boolean {
  const [path, query] = url.split("?");
  const given = Buffer.from(new URLSearchParams(query).get("token") ?? "");
  const hasToken = given.length === token.length && timingSafeEqual(given, Buffer.from(token));
  // Browsers always name their origin, so no other site's page gets in even with the token.
  return path === "/socket" && hasToken && (origin === undefined || origin === `http://${host}`);
}
