/** From one client's requests to a policy's actions. docs/policy-servers.md has the keys. */
import { InputError } from "../../protocol/errors.ts";
import type { PolicyParts } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { instructionOf } from "../../protocol/task.ts";
import type { Pixels } from "../../protocol/vision.ts";
import { type Observer, observerFor } from "../policy/observer.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import { asArray, isRecord, NdArray } from "../policy/served/arrays.ts";

const STATE = "observation/state";
const cameraKey = (camera: string): string => `observation/images/${camera}`;

export class PolicyAnswers {
  readonly #runtime: PolicyRuntime;
  readonly #observer: Observer;
  /** Whether each request is the next tick, and gets that tick's action alone. If not, it gets a whole plan. */
  readonly #isEachTick: boolean;
  readonly #random = new Random(Math.random());

  static async open(policy: PolicyParts, eachTick: boolean): Promise<PolicyAnswers> {
    const runtime = await PolicyRuntime.load(policy, policy.card.task, { inThisProcess: true });
    return new PolicyAnswers(runtime, await observerFor(runtime), eachTick || !runtime.plansAlone);
  }

  private constructor(runtime: PolicyRuntime, observer: Observer, isEachTick: boolean) {
    this.#runtime = runtime;
    this.#observer = observer;
    this.#isEachTick = isEachTick;
  }

  get metadata(): object {
    const { card, history } = this.#runtime;
    const stacked = !this.#isEachTick &&
      history > 0 && { ticks_ago: Array.from({ length: history + 1 }, (_, at) => history - at) };
    const cameras = this.#observer.cameras.map(
      (camera) =>
        [cameraKey(camera), { kind: "camera", ...(this.#runtime.cameras.includes(camera) && stacked) }] as const,
    );
    return {
      ...{
        policy: card.id,
        task: card.task.name,
        rate: card.task.rate,
        observation: card.observation,
        action: card.action.map(({ name }) => name),
      },
      inputs: {
        [STATE]: { kind: "values", size: [card.observation.length], ...stacked },
        ...Object.fromEntries(cameras),
        prompt: { kind: "instruction" },
      },
      ...{ execute: this.#isEachTick ? 1 : card.execute, takes_reset: true },
    };
  }

  /** [ticks, m], in robot units. */
  async actionsFor(request: unknown): Promise<NdArray> {
    if (!isRecord(request)) throw new InputError("A request must be a map.");
    const [runtime, { card }] = [this.#runtime, this.#runtime];
    const state = asArray(request[STATE] ?? request.state);
    const size = card.observation.length;
    if (state?.shape.at(-1) !== size || state.shape.length > 2 || state.data.length === 0)
      throw new InputError(
        `A request needs "${STATE}" with ${size} values, or a row of them for each of the last ticks.`,
      );
    const ticks = state.data.length / size;
    const instruction = typeof request.prompt === "string" ? request.prompt : instructionOf(card.task);
    if (request.reset === true || !this.#isEachTick) runtime.reset();
    for (let ago = this.#isEachTick ? 0 : Math.min(ticks - 1, runtime.history); ago >= 0; ago--) {
      const observation = [...state.data.subarray((ticks - 1 - ago) * size, (ticks - ago) * size)];
      runtime.observe({ ...(await this.#observer.observed(observation, this.#picturesIn(request, ago))), instruction });
    }
    const rows = this.#isEachTick
      ? [(await runtime.propose({ isDriving: true, inferenceTicks: 0 }, this.#random))!.action]
      : await runtime.plan(this.#random);
    return new NdArray(Float32Array.from(rows.flat()), [rows.length, card.action.length]);
  }

  async dispose(): Promise<void> {
    await Promise.all([this.#runtime.dispose(), this.#observer.dispose()]);
  }

  #picturesIn(request: Record<string, unknown>, ticksAgo: number): Record<string, Pixels> {
    const { cameras } = this.#observer;
    const pictureOf = (camera: string): Pixels => {
      const usual = /wrist/i.test(camera) && cameras.length > 1 ? "observation/wrist_image" : "observation/image";
      const isUsual =
        cameras.length === 1 || (cameras.length === 2 && cameras.filter((name) => /wrist/i.test(name)).length === 1);
      const array = request[cameraKey(camera)] ?? (isUsual ? request[usual] : undefined);
      const [height = 0, width = 0, channels] = array instanceof NdArray ? array.shape.slice(-3) : [];
      if (
        !(array instanceof NdArray) ||
        !(array.data instanceof Uint8Array) ||
        channels !== 3 ||
        array.data.length === 0
      )
        throw new InputError(`A request needs "${cameraKey(camera)}" as uint8, [height, width, 3].`);
      const start = Math.max(0, array.data.length - (ticksAgo + 1) * height * width * 3);
      return { width, height, rgb: array.data.subarray(start, start + height * width * 3) };
    };
    return Object.fromEntries(cameras.map((camera) => [camera, pictureOf(camera)]));
  }
}
