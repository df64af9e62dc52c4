/** What every method must do. */
import { readFileSync } from "node:fs";
import * as tf from "@tensorflow/tfjs";
import { describe, expect, onTestFinished, test } from "vitest";
import { InputError } from "../../protocol/errors.ts";
import { Random } from "../../protocol/random.ts";
import { SIGN_FLIPS } from "../../scripts/sign-flips.js";
import { arrayOf } from "../engine/arrays.ts";
import { loadModel } from "../engine/inference.ts";
import { Dataset } from "./data/dataset.ts";
import {
  addEpisode,
  feedbackOf,
  rewardedDataset,
  steeredDataset,
  taughtAction,
  taughtDataset,
  taughtObservation,
} from "./fixtures/episodes.ts";
import { createLearner, type Learner, type LearnerOptions } from "./learner.ts";
import { optionsOf } from "./method.ts";
import { differenceFromEager, ownOf } from "./fixtures/parity.ts";
import { estimators, findMethod, methods, parseSettings, type Method } from "./registry.ts";

/** Ten updates then pass through every stage. */
const BRIEF = {
  cloneUpdates: 2,
  modelUpdates: 2,
  roundSteps: 16,
  fitUpdates: 1,
  passes: 1,
  imitationRounds: 1,
  oracleRounds: 1,
  inverseUpdates: 2,
  forwardUpdates: 2,
  classifierUpdates: 2,
  densityUpdates: 2,
  cloningUpdates: 2,
  valueUpdates: 2,
  ratioUpdates: 1,
};
const SMALL = { width: 16, batch: 16, ...BRIEF };
/**
 * The fixture's states are drawn afresh each step. So the next says nothing of an action, an action moves Q by one
 * reward at most, and a blur along the steps is all noise.
 */
const SUITED: Readonly<Record<string, object>> = {
  contradice: { classify: "action", advantage: true, kappa: 15 },
  "rank-game": { blur: 0 },
  hurl: { discount: 0.5 },
  "f-irl": { discount: 0, recent: 2000 },
  "soil-tdm": { densityUpdates: 500, learningRate: 3e-3 },
  "bm-irl": { discount: 0.5, modelUpdates: 400, horizon: 1 },
  eril: { cloneUpdates: 500, criticUpdates: 200, policyRate: 1e-4 },
  optidice: { discount: 0.5 },
  cde: { discount: 0.5 },
  comadice: { discount: 0.5 },
  idrl: { discount: 0.5, scale: 20, valueUpdates: 300, ratioUpdates: 100 },
  "sdm-gan": { discount: 0.5, cloningUpdates: 400 },
  igi: { discount: 0, classifierPenalty: 0.1 },
  ollie: { discount: 0, classifierUpdates: 500 },
  "state-action-regularization": { bins: 12, levels: 6 },
};
const random = new Random("probes");
const probes = Array.from({ length: 50 }, () => taughtObservation(random));

async function start(method: Method, options: Partial<LearnerOptions> = {}): Promise<Learner> {
  const defaults = { settings: SMALL, dataset: taughtDataset(3), seed: 1, device: "cpu", threads: 1 } as const;
  const { settings, ...rest } = { ...defaults, ...options };
  const learner = await createLearner({ method, settings: ownOf(method, settings), ...rest });
  onTestFinished(() => learner.dispose());
  return learner;
}

/** As the first release wrote it. */
function withoutChecksum(checkpoint: Uint8Array): Uint8Array {
  return Buffer.from(Buffer.from(checkpoint).toString("latin1").replace('"crc32"', '"other"'), "latin1");
}

function datasetFor({ name, needs }: Method): (episodes: number) => Dataset {
  // It tells actions apart by the value of what follows them, and nothing follows a true end.
  if (name === "eril") return (episodes) => steeredDataset(episodes, false);
  if (needs.includes("practice") || name === "bm-irl") return steeredDataset;
  return needs.includes("successes") || needs.includes("rewards") ? rewardedDataset : taughtDataset;
}

async function runExported(learner: Learner, observations: number[][]) {
  const model = await loadModel(await learner.exportPolicy());
  const outputs = await model.run({ observation: arrayOf(observations.flat(), [observations.length, 3]) });
  await model.dispose();
  return { ports: { inputs: model.inputs, outputs: model.outputs }, action: [...outputs.action!] };
}

const sameBytes = (a: Uint8Array, b: Uint8Array) => Buffer.compare(a, b) === 0;

describe.each(methods)("$name", (method) => {
  test("has flat, described settings, all with defaults", () => {
    const defaults = parseSettings(method, {});
    expect(Object.keys(defaults)).toEqual(expect.arrayContaining(["updatesPerTick", "warmupUpdates"]));
    for (const [name, schema] of Object.entries(method.settings.shape)) {
      expect(schema.description, name).toBeTruthy();
      expect(["number", "string", "boolean"], name).toContain(typeof defaults[name]);
    }
    expect(() => parseSettings(method, { warmupUpdate: 3 })).toThrow(
      /no setting "warmupUpdate". Did you mean "warmupUpdates"/,
    );
    expect(() => parseSettings(method, { updatesPerTick: 0 })).toThrow(InputError);
  });

  test("learns what the operator wants", async () => {
    const settings = { width: 32, batch: 64, ...SUITED[method.name] };
    const dataset = datasetFor(method)(20);
    const learner = await start(method, { settings, dataset });
    const wanted = probes.flatMap(taughtAction);
    const error = async () =>
      (await learner.act(probes)).flat().reduce((sum, value, at) => sum + Math.abs(value - wanted[at]!), 0) /
      wanted.length;
    expect(await error()).toBeGreaterThan(0.06);
    await learner.update(1000);
    expect(await error()).toBeLessThan(0.03);
  });

  test("its traced update equals eager tfjs, which leaks no tensors", async () => {
    const before = tf.memory().numTensors;
    expect(await differenceFromEager(method, { width: 24, batch: 32 }, "cpu")).toBeLessThan(1e-4);
    expect(tf.memory().numTensors).toBe(before);
  });

  test("repeats by seed", async () => {
    const trained = async (seed: number) => {
      const learner = await start(method, { seed });
      await learner.update(10);
      return learner.exportPolicy();
    };
    const first = await trained(1);
    expect(sameBytes(first, await trained(1))).toBe(true);
    expect(sameBytes(first, await trained(2))).toBe(false);
  });

  // A wide one is run several steps at a time, which must not change a bit. That is the engine's doing, so a few stand for all.
  test.each(["bc", "blend", "adr"].includes(method.name) ? [SMALL, { ...SMALL, width: 300, batch: 4 }] : [SMALL])(
    "resumes exactly at width $width",
    async (settings) => {
      const [whole, first, second] = await Promise.all([1, 2, 3].map(() => start(method, { settings })));
      await whole!.update(10);
      await first!.update(5);
      await second!.restore(await first!.checkpoint());
      await second!.update(5);
      expect(second!.updates).toBe(10);
      expect(sameBytes(await second!.checkpoint(), await whole!.checkpoint())).toBe(true);
    },
  );

  test("resumes from a checkpoint with no checksum in every stage", async () => {
    const learner = await start(method);
    for (let updates = 0; updates <= 10; updates++) {
      await learner.restore(withoutChecksum(await learner.checkpoint()));
      await learner.update(1);
    }
  });

  test("exports a policy that gives its actions, within the limits", async () => {
    const learner = await start(method);
    await learner.update(100);
    const observations = [...probes, [1e6, -1e6, 1e6], [-1e6, 1e6, 0]];
    const { ports, action } = await runExported(learner, observations);
    expect(ports.inputs).toEqual([{ name: "observation", shape: ["batch", 3], type: "float32" }]);
    expect(ports.outputs[0]).toEqual({ name: "action", shape: ["batch", 2], type: "float32" });
    (await learner.act(observations)).flat().forEach((value, at) => expect(action[at]).toBeCloseTo(value, 5));
    expect(action.filter((value) => !(value >= -0.1 && value <= 0.3))).toEqual([]);
  });

  test("with no data it names what is missing, exports an untrained policy, and trains once data comes", async () => {
    const dataset = new Dataset(taughtDataset(0).task);
    const learner = await start(method, { dataset });
    expect(method.lacks(dataset, {})).toMatch(new RegExp(`^${method.name} needs .*\\.$`));
    await expect(learner.update(1)).rejects.toThrow(InputError);
    expect((await runExported(learner, probes)).action.every(Number.isFinite)).toBe(true);

    const steps = probes.map((observation) => ({
      observation,
      action: taughtAction(observation),
      driver: "human" as const,
    }));
    addEpisode(dataset, { kind: "demo", steps, reason: "success" });
    dataset.setFeedback(feedbackOf({ kind: "mark", episode: "1", mark: "good" }));
    await learner.update(1);
    expect(learner.updates).toBe(1);
  });
});

test("rlif also exports its spread, and dagger its doubt", async () => {
  const extras = async (name: string) =>
    (await runExported(await start(findMethod(name)), probes)).ports.outputs.slice(1);
  expect(await extras("rlif")).toMatchObject([{ name: "spread", shape: ["batch", 2] }]);
  expect(await extras("dagger")).toMatchObject([{ name: "doubt", shape: ["batch", 1] }]);
});

test("rlif's traced update equals eager tfjs with a subset of many critics too", async () => {
  expect(await differenceFromEager(findMethod("rlif"), { ...SMALL, critics: 4, subset: 2 }, "cpu")).toBeLessThan(1e-4);
});

test.each(estimators)("$name is listed like the others, and says that it gives no policy", (listing) => {
  expect(optionsOf(listing).filter(({ description }) => !description)).toEqual([]);
  expect(listing.lacks(taughtDataset(0), {})).toMatch(new RegExp(`^${listing.name} needs .*\\.$`));
  expect(() => findMethod(listing.name)).toThrow(/gives no policy.*evaluate --offline/);
});

test("an unknown method suggests the nearest", () => {
  expect(() => findMethod("dager")).toThrow(/Did you mean "dagger"/);
});

test("new data does not change a policy until it has trained on it", async () => {
  const dataset = taughtDataset(2);
  const learner = await start(findMethod("bc"), { dataset });
  await learner.update(5);
  const before = await learner.exportPolicy();
  addEpisode(dataset, { steps: [{ observation: [9, 900, 9], action: [0, 0], driver: "policy" }] });
  expect(sameBytes(await learner.exportPolicy(), before)).toBe(true);
});

test("a checkpoint of another method, shape or version, or a damaged one, is refused", async () => {
  const learner = await start(findMethod("bc"));
  const own = Buffer.from(await learner.checkpoint());
  const refusals: [Uint8Array, RegExp][] = [
    [await (await start(findMethod("dagger"))).checkpoint(), /is of dagger, not bc/],
    [await (await start(findMethod("bc"), { settings: { width: 8 } })).checkpoint(), /does not fit/],
    [Buffer.from(own.toString("latin1").replace('"version":1', '"version":9'), "latin1"), /format version 9/],
    [own.subarray(0, -4), /damaged/],
    [new Uint8Array(2), /damaged/],
  ];
  for (const [bytes, message] of refusals) {
    await expect(learner.restore(bytes)).rejects.toThrow(InputError);
    await expect(learner.restore(bytes)).rejects.toThrow(message);
  }
  expect(sameBytes(await learner.checkpoint(), own)).toBe(true);
});

test("a run that diverges throws, and publishes nothing", async () => {
  const learner = await start(findMethod("rlif"), { settings: { ...SMALL, temperature: 1e39 } });
  await expect(learner.update(3)).rejects.toThrow(/diverged/);
  await expect(learner.exportPolicy()).rejects.toThrow(/diverged/);
  await expect(learner.checkpoint()).rejects.toThrow(/diverged/);
});

test("every method has a sign flip, which still fits its source", () => {
  expect(SIGN_FLIPS.map(({ method }) => method)).toEqual([...methods, ...estimators].map(({ name }) => name));
  for (const { method, file, from } of SIGN_FLIPS)
    expect(readFileSync(new URL(file, import.meta.url), "utf8").split(from), method).toHaveLength(2);
});
