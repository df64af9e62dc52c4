/** A classifier of "the task is done", learned from how the operator ended and marked episodes. It never drives. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { NumberArray } from "../engine/arrays.ts";
import type { Dataset, Span } from "./data/dataset.ts";
import { defineMethod, type Algorithm } from "./method.ts";
import { perceptron } from "./models/networks.ts";
import { minimise, trainable, type Trainable } from "./models/optimiser.ts";
import { drawMixture, normalNoise } from "./data/sampling.ts";
import { transitionCount } from "./data/transitions.ts";

const LEAST_SUCCESSES = 5;
/** A key comes a little after the deed, so the steps just before it are neither one thing nor the other. */
const REACTION_SECONDS = 0.2;
const BATCH = 64;
const BLUR = 0.1;
const OPTIMISER = { learningRate: 1e-3, weightDecay: 0.1 };

/** A mark overrules the outcome: a bad success is not one to look for. */
function endedWell(data: Dataset, span: Span): boolean {
  const mark = data.markAt(span, span.steps.length - 1);
  return span.observedEnd && (mark ? mark === "good" : span.reason === "success");
}

/** The rows whose next observation shows a finished task, and those whose next observation does not. */
function examples(data: Dataset): Record<"done" | "notDone", number[]> {
  const [done, notDone]: [number[], number[]] = [[], []];
  const unsure = Math.round(REACTION_SECONDS * data.task.rate);
  for (const span of data.spans) {
    const isDone = endedWell(data, span);
    if (isDone) done.push(span.start + span.steps.length - 1);
    const count = isDone ? span.steps.length - 1 - unsure : transitionCount(span);
    for (let index = 0; index < count; index++) notDone.push(span.start + index);
  }
  return { done, notDone };
}

export const successDetector = defineMethod({
  name: "success-detector",
  summary: "Tells when the task is done",
  needs: ["marks"],
  settings: z.strictObject({ updatesPerTick: z.number().default(0.01), warmupUpdates: z.int().default(2000) }),

  lacks(data) {
    const { done, notDone } = examples(data);
    if (done.length >= LEAST_SUCCESSES && notDone.length > 0) return undefined;
    return `A success detector needs ${LEAST_SUCCESSES} episodes that ended in success or are marked good, and there are ${done.length}.`;
  },

  build(data): Algorithm<Trainable, Record<"seen" | "noise", NumberArray>> {
    const network = perceptron({ inputs: data.observationSize, outputs: 1, width: 64, depth: 2, layerNorm: true });
    const rows = data.derived(() => examples(data));
    return {
      initialState: (random) => trainable(network.initialWeights(random)),
      sample: (random) => ({
        seen: data.nextObservationsAt(drawMixture(random, 2 * BATCH, rows().notDone, rows().done, 0.5)),
        noise: normalNoise(random, [2 * BATCH, data.observationSize]),
      }),
      // Cross-entropy, with as many rows of each class. The blur keeps it from learning a few endings by heart.
      update(state, { seen, noise }) {
        const [trained, metrics] = minimise(state, OPTIMISER, (weights) => {
          const [done, notDone] = tf.split(network.apply(weights, seen.add(noise.mul(BLUR))), 2);
          return { loss: done!.neg().softplus().add(notDone!.softplus()).mean() };
        });
        return { state: trained, metrics };
      },
      // It is stored, checked and run as a policy is, with an action that nothing reads.
      policy(state, observation) {
        const success = network.apply(state.weights, observation).sigmoid();
        return { action: success.mul(tf.ones([1, data.actionSize])), success };
      },
    };
  },
});
