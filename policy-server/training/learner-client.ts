import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { type IncomingMessage, request as plainRequest } from "node:http";
import { request as secureRequest } from "node:https";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import type { z } from "zod";
import { InputError } from "../../protocol/errors.ts";
import { type LearnerAddress, type Route, STATION_HEADER } from "../../protocol/remote-learner.ts";

/** A link that carries nothing for this long counts as cut. The learner rewrites a file before it answers. */
const SILENCE_MS = { message: 5000, file: 60_000 };

type Body = { readonly json: unknown } | { readonly file: string; readonly headers?: Readonly<Record<string, number>> };

/** Asks `reins learner`. A refusal is an InputError, and asking again will not help; any other failure may pass. */
export class LearnerClient {
  constructor(
    readonly address: LearnerAddress,
    readonly station: string,
  ) {}

  async ask<Answer>(route: Route, schema: z.ZodType<Answer>, body?: Body): Promise<Answer> {
    const response = await this.#send(route, body);
    const answer = await text(response);
    if (response.statusCode === 400 || response.statusCode === 401) throw new InputError(answer.slice(0, 500));
    if (response.statusCode !== 200) throw new Error(`it answered ${response.statusCode}, ${answer.slice(0, 200)}`);
    try {
      return schema.parse(JSON.parse(answer));
    } catch {
      throw new InputError("It does not answer as `reins learner` does.");
    }
  }

  async #send(route: Route, body: Body | undefined): Promise<IncomingMessage> {
    const [method, path] = route.split(" ");
    const url = new URL(this.address.url.replace(/\/+$/, "") + path);
    const file = body && "file" in body ? body.file : undefined;
    const json = Buffer.from(body && "json" in body ? JSON.stringify(body.json) : "");
    // A file that is being recorded grows meanwhile.
    const length = file ? (await stat(file)).size : json.length;
    const headers = {
      ...(body && "file" in body ? body.headers : undefined),
      authorization: `Bearer ${this.address.token}`,
      [STATION_HEADER]: encodeURIComponent(this.station),
      "content-length": length,
    };
    return new Promise((resolve, reject) => {
      const options = { method, headers, timeout: SILENCE_MS[file ? "file" : "message"] };
      const request = (url.protocol === "https:" ? secureRequest : plainRequest)(url, options, resolve);
      request.on("timeout", () => request.destroy(new Error("it does not answer"))).on("error", reject);
      pipeline(file && length > 0 ? createReadStream(file, { end: length - 1 }) : Readable.from([json]), request).catch(
        reject,
      );
    });
  }
}
