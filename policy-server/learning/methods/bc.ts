/** Behaviour cloning (Pomerleau 1989): regress the demonstrated action on the observation. */
import { z } from "zod";
import { withChunked } from "../chunked.ts";
import { chunkedCloning } from "../models/chunked-cloning.ts";
import { cloning } from "../models/cloning.ts";
import { classifySteps, importHint } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { defineMethod } from "../method.ts";
import { setting } from "../settings.ts";

const settings = z.strictObject({
  updatesPerTick: setting.updatesPerTick.default(4),
  warmupUpdates: setting.warmupUpdates.default(1000),
  width: setting.width.default(64),
  depth: setting.depth.default(2),
  layerNorm: setting.layerNorm.default(true),
  batch: setting.batch.default(128),
  learningRate: setting.learningRate.default(1e-3),
  weightDecay: setting.weightDecay.default(0.01),
  averaging: setting.averaging.default(0.01),
});

/** 1 on the steps of demos or, while there are none, on the operator's steps in runs; and on those of an unknown driver. */
function demonstrated(data: Dataset): Float64Array {
  const classes = classifySteps(data, 0);
  const wanted = classes.includes("demo") ? "demo" : "intervention";
  return Float64Array.from(classes, (found) => Number(found === wanted || found === "unknown"));
}

const stepwise = defineMethod({
  name: "bc",
  summary: "Clones the demos, and learns nothing from corrections",
  needs: ["demos"],
  settings,
  lacks: (data) =>
    demonstrated(data).includes(1)
      ? undefined
      : `bc needs steps that the operator drove: record a demo.${importHint(data)}`,
  build: (data, options, seed) =>
    cloning(data, { ...options, members: 1, bootstrap: false }, seed, () => demonstrated(data)),
});

export const bc = withChunked(stepwise, {
  settings: {},
  build: (data, model, options) => chunkedCloning(data, model, options, () => demonstrated(data)),
});
