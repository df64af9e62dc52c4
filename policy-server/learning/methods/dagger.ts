/** The DAgger family: clone the corrections given in the states that the policy reaches. */
import { z } from "zod";
import { withChunked } from "../chunked.ts";
import { chunkedCloning } from "../models/chunked-cloning.ts";
import { cloning } from "../models/cloning.ts";
import { classifySteps, correctedActions, importHint, type StepClass } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { keepBaseSetting, rowsLetPass, zeroEdits } from "../data/kept-base.ts";
import { defineMethod } from "../method.ts";
import { setting } from "../settings.ts";

const settings = z.strictObject({
  updatesPerTick: setting.updatesPerTick.default(4),
  warmupUpdates: setting.warmupUpdates.default(1000),
  weighting: z
    .enum(["hg", "iwr", "sirius", "everything", "teacher"])
    .default("hg")
    .describe("Which steps are cloned, and how much each counts"),
  balance: z.boolean().default(true).describe("With hg, draw half of each batch from interventions"),
  window: z.number().min(0).default(1).describe("With sirius, the seconds before a takeover that count as mistakes"),
  keepBase: keepBaseSetting.describe(
    "With hg, teach an editor to leave its base alone at the steps that the operator let pass",
  ),
  members: z.int().min(2).max(32).default(5).describe("Networks whose mean acts and whose variance is the doubt"),
  bootstrap: z.boolean().default(true).describe("Train each member on its own resample of the steps"),
  width: setting.width.default(64),
  depth: setting.depth.default(2),
  layerNorm: setting.layerNorm.default(true),
  batch: setting.batch.default(64).describe("Rows in each member's batch"),
  learningRate: setting.learningRate.default(1e-3),
  weightDecay: setting.weightDecay.default(0.01),
  averaging: setting.averaging.default(0.01),
});

type Weighting = Pick<z.output<typeof settings>, "weighting" | "balance" | "window">;
type PerClass = Readonly<Record<StepClass, number>>;

const NONE: PerClass = { demo: 0, intervention: 0, before: 0, robot: 0, bad: 0, idle: 0, unknown: 0, actionless: 0 };

/** The weight of one step of each class, where P is each class's share of the steps that may be cloned. */
function classWeights({ weighting, balance }: Weighting, P: PerClass): PerClass {
  const taught = { ...NONE, demo: 1, intervention: 1 };
  switch (weighting) {
    case "teacher": // Ross et al. 2011: every step that has the teacher's action counts once.
      return taught;
    case "hg": // Kelly et al. 2019
      return balance ? { ...NONE, demo: 0.5 / P.demo, intervention: 0.5 / P.intervention } : taught;
    case "iwr": {
      // Mandlekar et al. 2020
      const other = 0.5 / (1 - P.intervention);
      return { ...NONE, demo: other, intervention: 0.5 / P.intervention, before: other, robot: other };
    }
    case "sirius": {
      // Liu et al. 2023. Departure: the robot's weight stops at 0 when demos are over half of the steps.
      const robot = Math.max(0, 0.498 - P.demo) / P.robot;
      return { ...NONE, demo: 1, intervention: 0.5 / P.intervention, before: 0.002 / P.before, robot };
    }
    case "everything":
      return { ...NONE, demo: 1, intervention: 1, before: 1, robot: 1, bad: 1, idle: 1 };
  }
}

/** One weight for each row of the dataset. The rows `kept` count as demos. */
export function stepWeights(data: Dataset, options: Weighting, kept: readonly number[] = []): Float64Array {
  const classes = classifySteps(data, Math.round(options.window * data.task.rate));
  for (const row of kept) classes[row] = "demo";
  // IWR and Sirius copy the robot because an operator let it go on. In a run that nobody watched, that says nothing.
  for (const span of data.spans.filter(({ unattended }) => unattended && options.weighting !== "everything")) {
    span.steps.forEach((_, at) => {
      if (classes[span.start + at] === "robot" && data.markAt(span, at) !== "good")
        classes[span.start + at] = "unknown";
    });
  }
  const active = classes.filter((found) => ["demo", "intervention", "before", "robot"].includes(found));
  const shares = { ...NONE };
  for (const found of active) shares[found] += 1 / active.length;
  const weights = classWeights(options, shares);
  return Float64Array.from(classes, (found) => weights[found]);
}

const stepwise = defineMethod({
  name: "dagger",
  summary: "Clones the operator's demos and corrections; quick, and at best as good as the operator",
  needs: ["actions"],
  settings,
  lacks: (data) =>
    classifySteps(data, 0).some((found) => found === "demo" || found === "intervention")
      ? undefined
      : `dagger needs steps that the operator drove or labelled: record a demo, or take over during a run.${importHint(data)}`,
  build(data, options, seed) {
    // The other weightings have their own use for the policy's steps.
    const kept = data.derived(() => (options.keepBase && options.weighting === "hg" ? rowsLetPass(data) : []));
    const labels = (): Float32Array => zeroEdits(data, correctedActions(data), kept());
    return cloning(data, options, seed, () => stepWeights(data, options, kept()), labels);
  },
});

const { weighting, balance, window } = settings.shape;

export const dagger = withChunked(stepwise, {
  settings: { weighting, balance, window },
  build: (data, model, options) => chunkedCloning(data, model, options, () => stepWeights(data, options)),
});
