import { readFile } from "node:fs/promises";
import { BASE_ACTION, imageHistoryInput, STATE } from "../../protocol/bases.ts";
import { PREFIX_PORTS } from "../../protocol/plans.ts";
import { type ModelFile, modelOf, type PolicyCard } from "../../protocol/policy.ts";
import { FEATURES, imageInput, testImage } from "../../protocol/vision.ts";
import { type NumberArray, sizeOf, zeros } from "../engine/arrays.ts";
import { cutModel, withoutDefaults } from "../engine/composer.ts";
import { type Feeds, loadModel, type Model } from "../engine/inference.ts";
import { sha256Of } from "../engine/sha256.ts";
import { type Inputs, type Outputs, type Pictures, pixelsIn, type PolicyModel, type Signature } from "./model.ts";
import { signatureOf } from "./ports.ts";

/** Of each action's range. Another CPU rounds differently; a wrong file is off by far more. */
const CHECK_TOLERANCE = 1e-3;

type Card = Pick<
  PolicyCard,
  "version" | "execute" | "cameras" | "sha256" | "checks" | "observation" | "action" | "encoder" | "frozen"
>;

/** What `cameras` see in a card's checks. */
export function testPictures(cameras: readonly string[] = []): Pictures[] {
  return [Object.fromEntries(cameras.map((camera, at) => [camera, testImage(at)]))];
}

/** A policy's ONNX file, once it has given the answers in its card. If it has an encoder, this is the part after that. */
export class CheckedModel implements PolicyModel {
  readonly signature: Signature;
  readonly #card: Card;
  readonly #model: Model;
  #running: Promise<unknown> = Promise.resolve();

  /** An error's message continues a sentence about the policy. */
  static async load(card: Card, file: ModelFile): Promise<CheckedModel> {
    const bytes = "path" in file ? await readFile(file.path) : file;
    const { encoder } = card;
    const head = encoder
      ? cutModel(bytes, { name: FEATURES, shape: ["batch", encoder.checkFeatures.length] }, "after")
      : bytes;
    const model = await loadModel(modelOf(card) === "chunked" ? withoutDefaults(head, PREFIX_PORTS) : head);
    try {
      const checked = new CheckedModel(card, model);
      await checked.#checkAnswers();
      if (sha256Of(bytes) !== card.sha256) throw new Error("policy.onnx is not the file that policy.json describes");
      return checked;
    } catch (error) {
      await model.dispose();
      throw error;
    }
  }

  private constructor(card: Card, model: Model) {
    this.#card = card;
    this.#model = model;
    this.signature = signatureOf(model, card);
  }

  run(rows: readonly Inputs[]): Promise<Outputs> {
    const numbers = this.#numbersOf(rows);
    const run = this.#card.cameras
      ? this.#picturesOf(rows).then((pictures) => this.#model.run({ ...numbers, ...pictures }))
      : this.#model.run(numbers);
    this.#running = Promise.allSettled([this.#running, run]).then(() => undefined);
    return run;
  }

  async dispose(): Promise<void> {
    await this.#running;
    await this.#model.dispose();
  }

  #numbersOf(rows: readonly Inputs[]): Feeds {
    const { observation, action, encoder, frozen } = this.#card;
    const { chunking, history, noise, stateSize } = this.signature;
    const port = (shape: readonly number[], pick: (row: Inputs) => ArrayLike<number> | undefined): NumberArray => {
      const feed = zeros([rows.length, ...shape]);
      rows.forEach((row, at) => feed.data.set(pick(row) ?? [], at * sizeOf(shape)));
      return feed;
    };
    const past = (row: Inputs): readonly number[] => row.history ?? Array(history).fill(row.observation).flat();
    return {
      observation: port([observation.length], (row) => row.observation),
      ...(encoder && { [FEATURES]: port([encoder.checkFeatures.length], (row) => row.features) }),
      ...(history > 0 && { history: port([history, observation.length], past) }),
      ...(noise && { noise: port(noise, (row) => row.noise) }),
      ...(stateSize > 0 && { [STATE.input]: port([stateSize], (row) => row.state) }),
      ...(frozen && { [BASE_ACTION]: port([action.length], (row) => row.baseAction) }),
      ...(chunking?.takesPrefix && {
        prefix: port([chunking.horizon, action.length], (row) => row.prefix?.flat()),
        prefix_mask: port([chunking.horizon], (row) => row.prefix?.map(() => 1)),
      }),
    };
  }

  async #picturesOf(rows: readonly Inputs[]): Promise<Feeds> {
    const { history } = this.signature;
    const port = async (camera: string, ticksAgo: number[], lengths: number[]): Promise<Feeds[string]> => {
      const all = await Promise.all(rows.flatMap((row) => ticksAgo.map((ago) => pixelsIn(row, camera, ago))));
      const { width, height } = all[0]!;
      if (all.some((each) => each.width !== width || each.height !== height))
        throw new Error(`The camera "${camera}" has changed the size of its pictures.`);
      return { data: Buffer.concat(all.map(({ rgb }) => rgb)), shape: [rows.length, ...lengths, height, width, 3] };
    };
    const feeds: Record<string, Feeds[string]> = {};
    for (const camera of this.#card.cameras ?? []) {
      feeds[imageInput(camera)] = await port(camera, [0], []);
      if (this.#model.inputs.some(({ name }) => name === imageHistoryInput(camera)))
        feeds[imageHistoryInput(camera)] = await port(
          camera,
          Array.from({ length: history }, (_, at) => history - at),
          [history],
        );
    }
    return feeds;
  }

  async #checkAnswers(): Promise<void> {
    const { action: components, checks, encoder, cameras } = this.#card;
    const agrees = (found: Float32Array | undefined, wanted: readonly number[], length: number): boolean =>
      Array.from({ length }).every((_, at) => {
        const { min, max } = components[at % components.length]!;
        return Math.abs((found?.[at] ?? NaN) - (wanted[at] ?? NaN)) <= CHECK_TOLERANCE * (max - min);
      });
    for (const { action, actions = [], ...inputs } of checks) {
      const found = await this.run([{ ...inputs, features: encoder?.checkFeatures, pictures: testPictures(cameras) }]);
      if (!agrees(found.action, action, components.length) || !agrees(found.actions, actions, actions.length))
        throw new Error("it does not give the answers recorded in policy.json");
    }
  }
}
