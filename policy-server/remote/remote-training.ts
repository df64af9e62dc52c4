import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { EpisodeSoFar } from "../../protocol/episode.ts";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { LearnerStatus } from "../../protocol/messages.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import type { LearnerAddress } from "../../protocol/remote-learner.ts";
import type { ModelKind } from "../../protocol/task.ts";
import { prioritise } from "../rpc/priority.ts";
import { LearnerProcess } from "../training/learner-process.ts";
import type { Exchange } from "../training/uplink.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { idleLearner, type Training } from "../training/live-training.ts";

const EXCHANGE_INTERVAL_MS = 500;

/** Training by `reins learner` on another computer. The files travel in the learner's process, away from the tick. */
export class RemoteTraining extends EventEmitter<{ published: [PolicyCard] }> implements Training {
  status: LearnerStatus;
  readonly #workspace: Workspace;
  readonly #address: LearnerAddress;
  #courier: LearnerProcess;
  #run = new AbortController();
  #wasReached = true;
  #running: EpisodeSoFar | undefined;

  constructor(workspace: Workspace, courier: LearnerProcess, address: LearnerAddress, method: string) {
    super();
    this.#workspace = workspace;
    this.#courier = courier;
    this.#address = address;
    this.status = { ...idleLearner(method), remote: { url: address.url, stations: null, unsent: 0 } };
  }

  start(method: string, model?: ModelKind): Promise<void> {
    if (method !== this.status.method || model) return this.#refuseMethod();
    this.#run.abort();
    this.#run = new AbortController();
    this.status = { ...this.status, state: "starting", detail: null };
    void this.#keepExchanging(this.#run.signal);
    return Promise.resolve();
  }

  stop(method = this.status.method, model?: ModelKind): Promise<void> {
    if (method !== this.status.method || model) return this.#refuseMethod();
    this.#run.abort();
    this.status = { ...this.status, state: "off", detail: "Nothing is sent or fetched.", updatesPerSecond: 0 };
    return Promise.resolve();
  }

  /** The next exchange finds whatever else is new by itself. */
  noteNewData(running?: EpisodeSoFar): void {
    this.#running = running ?? this.#running;
  }

  async close(): Promise<void> {
    await this.stop();
    await this.#courier.close();
  }

  #refuseMethod(): Promise<never> {
    const { url } = this.#address;
    return Promise.reject(
      new InputError(`The learner at ${url} chooses the method. Restart it with --method or --model.`),
    );
  }

  async #keepExchanging(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      if (!this.#courier.alive) this.#courier = new LearnerProcess(this.#workspace.warn);
      prioritise(this.#courier.pid, "behind");
      const exchange = await this.#courier
        .call("exchange", this.#workspace.folder, this.#address, this.#running)
        .catch((error: unknown): Exchange => ({ fault: messageOf(error), refused: true, unsent: 0 }));
      if (signal.aborted) return;
      this.#report(exchange);
      if (exchange.card) this.emit("published", exchange.card);
      const isBehind = exchange.unsent > 0 && !("fault" in exchange);
      await sleep(isBehind ? 0 : EXCHANGE_INTERVAL_MS, undefined, { signal }).catch(() => undefined);
    }
  }

  #report(exchange: Exchange): void {
    const remote = { url: this.#address.url, unsent: exchange.unsent };
    if ("fault" in exchange) {
      if (this.#wasReached) this.#workspace.warn(`${exchange.fault} Episodes are kept here, and sent when it is back.`);
      this.status = {
        ...this.status,
        state: exchange.refused ? "failed" : "waiting",
        detail: exchange.fault,
        updatesPerSecond: 0,
        remote: { ...remote, stations: null },
      };
    } else {
      this.status = { ...exchange.learner, remote: { ...remote, stations: exchange.stations } };
    }
    this.#wasReached = !("fault" in exchange);
  }
}
