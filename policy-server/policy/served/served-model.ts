/** A policy server in the place of a file. Whatever is wrong with an answer is thrown, and so holds the robot. */
import pLimit from "p-limit";
import { type Feed, historyOf, type Server } from "../../../protocol/bases.ts";
import { messageOf } from "../../../protocol/errors.ts";
import { clamp } from "../../../protocol/numbers.ts";
import type { PolicyCard } from "../../../protocol/policy.ts";
import { fromUnit } from "../../../protocol/task.ts";
import { fitted } from "../../vision/images.ts";
import { type Inputs, type Outputs, pixelsIn, type PolicyModel, type Signature } from "../model.ts";
import { asArray, NdArray } from "./arrays.ts";
import type { PolicyClient, Request } from "./client.ts";

/** Shorter than the wait for a first plan, so that the hold names the server. */
const TIMEOUT_MS = 4000;

export async function clientFor({ protocol, url }: Pick<Server, "protocol" | "url">): Promise<PolicyClient> {
  return protocol === "openpi"
    ? (await import("./openpi-client.ts")).openpiClient(url)
    : (await import("./groot-client.ts")).grootClient(url);
}

export class ServedModel implements PolicyModel {
  readonly signature: Signature;
  readonly #card: PolicyCard;
  readonly #server: Server;
  readonly #inTurn = pLimit(1);
  #client: PolicyClient | undefined;

  /** It connects when it is first asked, so that a workspace opens while its server is away. */
  constructor(card: PolicyCard) {
    const { execute, feeds = [] } = (this.#card = card);
    const { horizon } = (this.#server = { ...card.server!, url: process.env.REINS_POLICY_SERVER || card.server!.url });
    const chunking = execute ? { horizon, execute, takesPrefix: false } : undefined;
    this.signature = { chunking, history: historyOf(feeds), noise: undefined, stateSize: 0 };
  }

  async run(rows: readonly Inputs[]): Promise<Outputs> {
    const plans: number[][][] = [];
    for (const row of rows) plans.push(await this.#inTurn(() => this.#plan(row)));
    return { action: Float32Array.from(plans.flatMap(([first]) => first!)), actions: Float32Array.from(plans.flat(2)) };
  }

  dispose(): Promise<void> {
    return Promise.resolve(this.#client?.close());
  }

  async #plan(inputs: Inputs): Promise<number[][]> {
    const { feeds = [], action: components } = this.#card;
    const { url, horizon, outputs, columns, normalised } = this.#server;
    const request = await requestOf(feeds, inputs);
    try {
      this.#client ??= await clientFor(this.#server);
      const answer = await this.#client.infer(request, { timeoutMs: TIMEOUT_MS, isFirst: inputs.isFirst ?? false });
      const rows = rowsIn(answer, outputs);
      if (rows.length < horizon || rows[0]!.length !== this.#server.width)
        throw new Error(
          `answered with ${rows.length} ticks of ${rows[0]!.length} values, and not ${horizon} of ${this.#server.width}`,
        );
      return rows.slice(0, horizon).map((row) =>
        components.map((component, at) => {
          const value = row[columns[at]!]!;
          return clamp(normalised ? fromUnit(value, component) : value, component.min, component.max);
        }),
      );
    } catch (error) {
      throw new Error(`The policy server at ${url} ${messageOf(error)}.`, { cause: error });
    }
  }
}

export async function requestOf(feeds: readonly Feed[], inputs: Inputs): Promise<Request> {
  const { observation, history = [], instruction = "" } = inputs;
  const observedAt = (ticksAgo: number): readonly number[] => {
    const start = Math.max(0, history.length - ticksAgo * observation.length);
    return ticksAgo === 0 || history.length === 0 ? observation : history.slice(start, start + observation.length);
  };
  const request: Record<string, Request[string]> = {};
  for (const feed of feeds) {
    if (feed.kind === "instruction") request[feed.port] = instruction;
    if (feed.kind !== "values" && feed.kind !== "camera") continue;
    const [ticksAgo, stacked] = [feed.ticksAgo ?? [0], feed.ticksAgo ? [feed.ticksAgo.length] : []];
    if (feed.kind === "values") {
      const values = ticksAgo.map(observedAt).flatMap((row) => feed.indices.map((index) => row[index]!));
      request[feed.port] = new NdArray(Float32Array.from(values), [...stacked, feed.indices.length]);
    } else {
      const pictures = await Promise.all(
        ticksAgo.map(async (ago) => fitted(await pixelsIn(inputs, feed.camera, ago), feed.size, feed.padded)),
      );
      const { width, height } = pictures[0]!;
      request[feed.port] = new NdArray(Buffer.concat(pictures.map(({ rgb }) => rgb)), [...stacked, height, width, 3]);
    }
  }
  return request;
}

/** One row for each tick, with the `outputs` side by side. */
export function rowsIn(answer: Record<string, unknown>, outputs: readonly string[]): number[][] {
  const parts = outputs.map((name) => {
    const array = asArray(answer[name]);
    if (!array?.data.length)
      throw new Error(
        `answered with no array "${name}" (it has ${Object.keys(answer).join(", ").slice(0, 200) || "nothing"})`,
      );
    if (array.shape.slice(0, -2).some((length) => length !== 1))
      throw new Error(`answered with a "${name}" of shape [${array.shape.join(", ")}]`);
    if (!array.data.every(Number.isFinite)) throw new Error(`answered with a "${name}" that is not finite`);
    const width = array.shape.at(-1) ?? 1;
    return Array.from({ length: array.data.length / width }, (_, row) => [
      ...array.data.subarray(row * width, (row + 1) * width),
    ]);
  });
  if (parts.some(({ length }) => length !== parts[0]!.length))
    throw new Error(`answered with ${outputs.join(" and ")} of different lengths`);
  return parts[0]!.map((_, row) => parts.flatMap((rows) => rows[row]!));
}
