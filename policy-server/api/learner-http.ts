/** The routes of `reins learner`. */
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import { type AddressInfo, isIPv6 } from "node:net";
import { text } from "node:stream/consumers";
import type { z } from "zod";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { requireWithin } from "../../protocol/limits.ts";
import { explainListenError } from "../../protocol/listening.ts";
import {
  feedbackBatchSchema,
  joinSchema,
  ROUTES,
  STATION_HEADER,
  STEPS_HEADER,
} from "../../protocol/remote-learner.ts";
import type { LearnerServer } from "../remote/learner-server.ts";
import { parseStored } from "../workspace/files.ts";
import type { WebServer } from "./http.ts";
import { isToken } from "./token.ts";

/** An upload that has been silent for this long is given up, and its station sends it again. */
const IDLE_TIMEOUT_MS = 120_000;

export type Listening = { readonly host: string; readonly port: number; readonly token: string };

export async function serveStations(learner: LearnerServer, { host, port, token }: Listening): Promise<WebServer> {
  const server = createServer({ requestTimeout: 0 }, (request, response) => {
    const refuse = (status: number, reason: string): void =>
      void response.writeHead(status, { "Content-Type": "text/plain; charset=utf-8", Connection: "close" }).end(reason);
    // No web page has business here, and browsers always name their origin.
    const { authorization = "", origin } = request.headers;
    if (origin !== undefined || !isToken(authorization, `Bearer ${token}`)) return refuse(401, "The token is wrong.");
    answer(learner, request).then(
      (value) => response.writeHead(200, { "Content-Type": "application/json" }).end(JSON.stringify(value ?? null)),
      (error: unknown) => refuse(error instanceof InputError ? 400 : 500, messageOf(error)),
    );
  }).setTimeout(IDLE_TIMEOUT_MS);
  await once(server.listen(port, host), "listening").catch((error: Error) => {
    const explained = explainListenError(error, port);
    throw explained === error ? new InputError(`Cannot listen on ${host}: ${error.message}.`) : explained;
  });
  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

async function answer(learner: LearnerServer, request: IncomingMessage): Promise<unknown> {
  const station = decodeURIComponent(String(request.headers[STATION_HEADER] ?? "station")).slice(0, 200);
  const route = `${request.method} ${request.url}`;
  switch (route) {
    case ROUTES.join:
      return learner.join((await bodyOf(request, joinSchema)).task);
    case ROUTES.episode:
      requireLength(request, "fileBytes");
      return learner.receiveEpisode(station, request);
    case ROUTES.running:
      requireLength(request, "fileBytes");
      return learner.receiveRunning(station, stepsOf(request), request);
    case ROUTES.feedback:
      return learner.receiveFeedback(await bodyOf(request, feedbackBatchSchema));
    case ROUTES.status:
      return learner.status(station);
    case ROUTES.policy:
      return learner.newestPolicy();
    default:
      throw new InputError(`There is no route ${route}. Run the same release of Reins on both computers.`);
  }
}

function requireLength({ headers }: IncomingMessage, limit: "fileBytes" | "messageBytes"): void {
  if (headers["content-length"] === undefined) throw new InputError("The request must state its length.");
  requireWithin(limit, Number(headers["content-length"]), "The request");
}

function stepsOf({ headers }: IncomingMessage): number {
  const steps = Number(headers[STEPS_HEADER]);
  if (!Number.isSafeInteger(steps) || steps < 1)
    throw new InputError(`The request must state a number of steps, in the header ${STEPS_HEADER}.`);
  return steps;
}

async function bodyOf<Body>(request: IncomingMessage, schema: z.ZodType<Body>): Promise<Body> {
  requireLength(request, "messageBytes");
  return parseStored("The request", await text(request), schema, Infinity);
}
