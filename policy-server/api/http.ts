import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import sirv, { type RequestHandler } from "sirv";
import { type WebSocket, WebSocketServer } from "ws";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { requireWithin } from "../../protocol/limits.ts";
import { explainListenError, LOOPBACK } from "../../protocol/listening.ts";
import { isToken, newToken } from "./token.ts";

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

export type Guests = {
  add(socket: WebSocket): void;
  receiveFile(batch: string, name: string, bytes: Readable): Promise<void>;
};

/** Serves the app's files, which hold no data, and a socket and uploads, which need the token. It listens on loopback alone. */
export async function listen(port: number, guests: Guests): Promise<WebServer> {
  const token = newToken();
  const files = sirv(join(dirname(createRequire(import.meta.url).resolve("#cli")), "renderer"), { dev: true });
  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
  const server = createServer({ requestTimeout: 0 }, (request, response) => {
    response.setHeaders(new Map(Object.entries(HEADERS)));
    if (request.method !== "PUT") serveFile(files, request, response);
    else if (isAuthorised(request, token)) void upload(request, response, guests);
    else response.writeHead(401, { Connection: "close" }).end();
  });
  server.on("upgrade", (request, stream, head) => {
    stream.on("error", () => stream.destroy());
    if (pathOf(request) === "/socket" && isAuthorised(request, token))
      sockets.handleUpgrade(request, stream, head, (socket) => guests.add(socket));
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

/** Anyone on this computer may ask, so nothing in a request may throw. */
function serveFile(files: RequestHandler, request: IncomingMessage, response: ServerResponse): void {
  // The page needs no ranges, and sirv throws on some.
  delete request.headers.range;
  // It does not listen for its file's errors either, such as when a build replaces the file.
  response.on("pipe", (file) => file.on("error", () => response.destroy()));
  try {
    files(request, response);
  } catch {
    if (response.headersSent) response.destroy();
    else response.writeHead(400, { Connection: "close" }).end();
  }
}

/** PUT /upload/BATCH/PATH */
async function upload(request: IncomingMessage, response: ServerResponse, guests: Guests): Promise<void> {
  const [, batch, name] = /^\/upload\/([^/]+)\/(.+)$/.exec(pathOf(request)) ?? [];
  try {
    if (!batch || !name) throw new InputError("Files go to /upload/BATCH/PATH.");
    requireWithin("fileBytes", Number(request.headers["content-length"] ?? 0), "The file");
    await guests.receiveFile(batch, decodeURIComponent(name), request);
    response.writeHead(204).end();
  } catch (error) {
    response.writeHead(400, { "Content-Type": "text/plain; charset=utf-8", Connection: "close" }).end(messageOf(error));
  }
}

const pathOf = ({ url = "" }: IncomingMessage): string => url.split("?")[0]!;

function isAuthorised({ url = "", headers: { origin, host } }: IncomingMessage, token: string): boolean {
  const [, query] = url.split("?");
  const hasToken = isToken(new URLSearchParams(query).get("token") ?? "", token);
  // Browsers always name their origin, so no other site's page gets in even with the token.
  return hasToken && (origin === undefined || origin === `http://${host}`);
}
