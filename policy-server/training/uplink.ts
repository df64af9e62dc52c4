import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { basename } from "node:path";
import { z } from "zod";
import type { EpisodeSoFar } from "../../protocol/episode.ts";
import { codeOf, InputError, messageOf } from "../../protocol/errors.ts";
import { withOrders } from "../../protocol/feedback-order.ts";
import type { LearnerStatus } from "../../protocol/messages.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import {
  holdingsSchema,
  learnerServerStatusSchema,
  type LearnerAddress,
  policyDownloadSchema,
  ROUTES,
  STEPS_HEADER,
} from "../../protocol/remote-learner.ts";
import type { Task } from "../../protocol/task.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { LearnerClient } from "./learner-client.ts";

/** A long backlog goes in parts, so that new policies and the count still come through. */
const SENDING_MS = 1000;
const LINES_AT_ONCE = 50;

export type Exchange = {
  /** Episodes that the learner does not have yet. */
  readonly unsent: number;
  readonly card?: PolicyCard;
} & (
  { readonly learner: LearnerStatus; readonly stations: number } | { readonly fault: string; readonly refused: boolean }
);

type Delivered = {
  readonly instance: string;
  readonly episodes: Set<string>;
  readonly feedback: Set<string>;
  running?: EpisodeSoFar;
};

/** Refuses a learner that would refuse us. One that cannot be reached is no reason to keep the robot waiting. */
export async function checkLearner(address: LearnerAddress, task: Task): Promise<void> {
  await new LearnerClient(address, hostname())
    .ask(ROUTES.join, holdingsSchema, { json: { task } })
    .catch((error: unknown) => {
      if (error instanceof InputError) throw new InputError(faultOf(address, error));
    });
}

function faultOf({ url }: LearnerAddress, error: unknown): string {
  return error instanceof InputError
    ? `The learner at ${url} cannot be used. ${error.message}`
    : `The learner at ${url} cannot be reached: ${messageOf(error)}.`;
}

/** Keeps a learner elsewhere supplied from a workspace. The workspace is the queue, so a cut or a restart loses nothing. */
export class Uplink {
  readonly #workspace: Workspace;
  readonly #client: LearnerClient;
  readonly #refused = new Set<string>();
  #delivered: Delivered | undefined;
  #isJoined = false;

  constructor(workspace: Workspace, address: LearnerAddress) {
    this.#workspace = workspace;
    this.#client = new LearnerClient(address, `${hostname()}:${basename(workspace.folder)}`);
  }

  /** Sends what is new, and fetches the newest policy unless it is here. */
  async exchange(running?: EpisodeSoFar): Promise<Exchange> {
    try {
      const status = await this.#client.ask(ROUTES.status, learnerServerStatusSchema);
      const { instance, learner, stations, sha256 } = status;
      const delivered = this.#isJoined && this.#delivered?.instance === instance ? this.#delivered : await this.#join();
      // Feedback first, so that the learner meets no episode without its marks.
      await this.#sendFeedback(delivered.feedback);
      await this.#sendEpisodes(delivered.episodes);
      if (running && status.midEpisode) await this.#sendRunning(running, delivered);
      const cards = await this.#workspace.policies.cards();
      const isHere = sha256 === null || cards.some((card) => card.sha256 === sha256);
      return {
        learner,
        stations,
        unsent: (await this.#unsent()).length,
        card: isHere ? undefined : await this.#fetch(),
      };
    } catch (error) {
      // Nobody knows whether the last request arrived, so the learner is asked what it has.
      this.#isJoined = false;
      const fault = faultOf(this.#client.address, error);
      return { fault, refused: error instanceof InputError, unsent: (await this.#unsent()).length };
    }
  }

  async #join(): Promise<Delivered> {
    const json = { task: this.#workspace.task };
    const { instance, episodes, feedback } = await this.#client.ask(ROUTES.join, holdingsSchema, { json });
    this.#isJoined = true;
    return (this.#delivered = { instance, episodes: new Set(episodes), feedback: new Set(feedback) });
  }

  async #unsent(): Promise<string[]> {
    return (await this.#workspace.episodes.list())
      .map(({ id }) => id)
      .filter((id) => !this.#delivered?.episodes.has(id) && !this.#refused.has(id));
  }

  async #sendFeedback(delivered: Set<string>): Promise<void> {
    const log = await this.#workspace.feedback.read();
    if (log.every(({ id }) => delivered.has(id))) return;
    const fresh = withOrders(log).filter(({ id }) => !delivered.has(id));
    for (let start = 0; start < fresh.length; start += LINES_AT_ONCE) {
      const json = fresh.slice(start, start + LINES_AT_ONCE);
      await this.#client.ask(ROUTES.feedback, z.null(), { json });
      for (const { id } of json) delivered.add(id);
    }
  }

  async #sendEpisodes(delivered: Set<string>): Promise<void> {
    const untilMs = performance.now() + SENDING_MS;
    for (const id of await this.#unsent()) {
      try {
        await this.#client.ask(ROUTES.episode, z.null(), { file: this.#workspace.episodes.pathOf(id) });
        delivered.add(id);
      } catch (error) {
        if (!(error instanceof InputError) && codeOf(error) !== "ENOENT") throw error;
        this.#refused.add(id);
        this.#workspace.warn(`Episode ${id} is not sent to the learner. ${messageOf(error)}`);
      }
      if (performance.now() > untilMs) return;
    }
  }

  async #sendRunning(running: EpisodeSoFar, delivered: Delivered): Promise<void> {
    const { id, steps } = running;
    const { episodes } = this.#workspace;
    if (delivered.running?.id === id && delivered.running.steps === steps) return;
    if (!(await episodes.list()).some((ended) => ended.id === id)) {
      const body = { file: episodes.pathOf(id), headers: { [STEPS_HEADER]: steps } };
      await this.#client.ask(ROUTES.running, z.null(), body).catch((error: unknown) => {
        // Whatever is wrong with it is reported once it has ended.
        if (!(error instanceof InputError) && codeOf(error) !== "ENOENT") throw error;
      });
    }
    delivered.running = running;
  }

  async #fetch(): Promise<PolicyCard> {
    const { card, episodes, ...files } = await this.#client.ask(ROUTES.policy, policyDownloadSchema);
    const model = Buffer.from(files.model, "base64");
    if (createHash("sha256").update(model).digest("hex") !== card.sha256)
      throw new InputError(`Its policy ${card.id} does not match its card.`);
    const here = new Set((await this.#workspace.episodes.list()).map(({ id }) => id));
    const published = await this.#workspace.policies.publish(
      { ...card, base: undefined, remote: { url: this.#client.address.url, id: card.id } },
      model,
      undefined,
      {
        assessor: files.assessor === undefined ? undefined : Buffer.from(files.assessor, "base64"),
        episodes: episodes.filter((id) => here.has(id)),
      },
    );
    await this.#workspace.thinPolicies();
    return published;
  }
}
