import type { DeviceReport } from "../../protocol/devices.ts";
import type { MethodInfo } from "../../protocol/messages.ts";
import type { PolicyCard, Settings } from "../../protocol/policy.ts";
import { chooseDevice } from "../engine/devices.ts";
import { findMethod, methods, parseSettings } from "../learning/registry.ts";
import type { Warn } from "../workspace/episode-store.ts";
import { Workspace } from "../workspace/workspace.ts";
import { type Progress, Trainer, type TrainerOptions } from "./trainer.ts";

/** What the learner's process does for its parent, which holds the workspace's lock on its behalf. */
export class LearnerService {
  readonly #warn: Warn;
  #trainer: Trainer | undefined;

  constructor(warn: Warn) {
    this.#warn = warn;
  }

  methods(): MethodInfo[] {
    return methods.map(({ name, summary, needs }) => ({ name, summary, needs }));
  }

  /** Refuses a wrong method, setting or device before anything has been created. */
  async validate({ method, settings, device, threads }: TrainerOptions): Promise<void> {
    parseSettings(findMethod(method), settings);
    if (device !== "auto") await chooseDevice(device, threads);
  }

  async open(
    folder: string,
    options: TrainerOptions,
  ): Promise<{ settings: Settings; devices: DeviceReport; progress: Progress }> {
    await this.#trainer?.dispose();
    this.#trainer = undefined;
    const { settings, devices, progress } = (this.#trainer = await Trainer.open(
      await Workspace.open(folder, this.#warn),
      options,
    ));
    return { settings, devices, progress };
  }

  async refresh(): Promise<Progress> {
    await this.#opened.refresh();
    return this.#opened.progress;
  }

  async train(updates: number): Promise<Progress> {
    await this.#opened.train(updates);
    return this.#opened.progress;
  }

  publish(): Promise<PolicyCard> {
    return this.#opened.publish();
  }

  get #opened(): Trainer {
    if (!this.#trainer) throw new Error("The learner has no workspace open.");
    return this.#trainer;
  }
}

export type LearnerRequest = { readonly call: keyof LearnerService; readonly args: unknown[] };
export type LearnerReply =
  | { readonly type: "result"; readonly value: unknown }
  | { readonly type: "error"; readonly message: string; readonly isInput: boolean }
  | { readonly type: "warning"; readonly message: string };
