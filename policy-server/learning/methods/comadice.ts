/** ComaDICE (Bui, Nguyen and Mai 2025, Algorithm 1): one weight for the team, by which each part clones its own actions. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import { type Part, partsOf } from "../../../protocol/parts.ts";
import { observationNames } from "../../../protocol/task.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod } from "../method.ts";
import { joined, type Network, perceptron, valueNetwork } from "../models/networks.ts";
import { Chain, expectation, type Links, loggedRows, loggedSteps, type Starts, stateOf } from "../offline/chain.ts";
import { DIVERGENCES, weightGauges } from "../offline/divergences.ts";
import { dualLoss, flowOf, returnUnit } from "../offline/duals.ts";
import { ratioSettings } from "../offline/ratio-learner.ts";
import { rewardedReplay, rewardLack } from "../data/rewards.ts";
import { minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { setting } from "../settings.ts";
import { weightedActor, type WeightedActorState } from "../models/weighted-actor.ts";

const settings = ratioSettings.omit({ components: true }).extend({
  mixerWidth: setting.width
    .default(32)
    .describe("Units in the hidden layer of the network that mixes the parts' values"),
});

type State = { readonly values: Trainable; readonly q: Trainable; readonly actors: readonly WeightedActorState[] };
type Batch = { readonly links: Links; readonly starts: Starts };

/** k(s) ≥ 0 is [rows, parts], and b(s) is [rows, 1]. */
export type Mixer = Readonly<Record<"k" | "b", tf.Tensor>>;

/** M_s[x] = k(s) · x + b(s). The team's value is M[ν], and its advantage M[q − ν]. */
export function mix({ k, b }: Mixer, x: tf.Tensor): tf.Tensor {
  return k.mul(x).sum(1, true).add(b);
}

/** J_q = E (A − (r + γ ν(s') − ν(s)))² (Eqs. 5 and 9). Departure: Eq. 9 prints the last two signs the other way. */
export function advantageLoss(advantage: tf.Tensor, td: tf.Tensor, share: tf.Tensor): tf.Tensor {
  return expectation({ share }, advantage.sub(td).square());
}

/** A product with it picks `columns` out of `size`, and one with its transpose puts them back. */
function selection(columns: readonly number[], size: number): tf.Tensor {
  const entries = Array.from({ length: size }, (_, row) => columns.map((column) => Number(column === row)));
  return tf.tensor2d(entries, [size, columns.length]);
}

/** A value for each part, [rows, parts], from the `columns` of the input that the part may see. */
function localValues(
  columns: readonly (readonly number[])[],
  inputs: number,
  options: z.output<typeof settings>,
): Network<tf.Tensor, tf.Tensor> {
  const networks = columns.map(({ length }) => valueNetwork(length, options, returnUnit(options.discount)));
  const all = joined(Object.fromEntries(networks.entries()));
  return {
    ...all,
    apply(weights, input) {
      const own = all.split(weights);
      return tf.concat(
        networks.map((network, at) => network.apply(own[at]!, input.matMul(selection(columns[at]!, inputs)))),
        1,
      );
    },
  };
}

function build(data: Dataset, options: z.output<typeof settings>): Algorithm<State, Batch> {
  const { observationSize, actionSize } = data;
  const { alpha, discount, learningRate, batch: count } = options;
  const f = DIVERGENCES[options.divergence];
  const declared = partsOf(data.task);
  const whole: Part = {
    name: "robot",
    observation: [...Array(observationSize).keys()],
    action: [...Array(actionSize).keys()],
  };
  const parts = declared.length > 0 ? declared : [whole];
  const states = observationSize + 1;
  // Every part knows whether the episode has ended.
  const seen = parts.map(({ observation }) => [...observation, observationSize]);
  const nu = localValues(seen, states, options);
  const q = localValues(
    parts.map(({ action }, at) => [...seen[at]!, ...action.map((column) => states + column)]),
    states + actionSize,
    options,
  );
  const hyper = perceptron({
    inputs: states,
    outputs: parts.length + 1,
    width: options.mixerWidth,
    depth: Math.min(1, options.depth),
    layerNorm: false,
    outputScale: 0.1,
  });
  const values = joined({ nu, hyper });
  const actors = parts.map((part) =>
    weightedActor({ observationSize: part.observation.length, actionSize: part.action.length }, options),
  );
  const pools = data.derived(() => {
    const chain = new Chain(data, rewardedReplay(data, options.reward), discount);
    return { chain, all: chain.pool(), starts: chain.starts(options.starts, discount) };
  });

  function local(weights: tf.Tensor, state: tf.Tensor): { mixer: Mixer; nu: tf.Tensor } {
    const own = values.split(weights);
    const [k, b] = tf.split(hyper.apply(own.hyper, state), [parts.length, 1], 1);
    return { mixer: { k: k!.softplus(), b: b! }, nu: nu.apply(own.nu, state) };
  }
  function teamValue(weights: tf.Tensor, state: tf.Tensor): tf.Tensor {
    const here = local(weights, state);
    return mix(here.mixer, here.nu);
  }
  function teamAdvantage(
    here: ReturnType<typeof local>,
    weights: tf.Tensor,
    state: tf.Tensor,
    action: tf.Tensor,
  ): tf.Tensor {
    return mix(here.mixer, q.apply(weights, tf.concat([state, action], 1)).sub(here.nu));
  }
  const sliceOf = (part: Part, observation: tf.Tensor): tf.Tensor =>
    observation.matMul(selection(part.observation, observationSize));

  return {
    initialState: (random) => ({
      values: trainable(values.initialWeights(random)),
      q: trainable(q.initialWeights(random)),
      actors: actors.map((actor) => actor.initialState(random)),
    }),

    sample(random) {
      const { chain, all, starts } = pools();
      return { links: chain.draw(random, all, count), starts: chain.drawStarts(random, starts, Math.ceil(count / 4)) };
    },

    update(state: AsTensors<State>, { links, starts }) {
      // Departure: this is the objective of Proposition 4.1. Eq. 10 has no path through ν(s'), and diverges.
      const [trainedValues, { loss: valueLoss, advantage: td }] = minimise(state.values, { learningRate }, (weights) =>
        dualLoss(
          flowOf((at) => teamValue(weights, at), starts, links, discount),
          links,
          tf.scalar(0),
          alpha,
          f,
        ),
      );
      const here = local(state.values.weights, links.state);
      const [trainedQ, { loss: criticLoss, advantage }] = minimise(state.q, { learningRate }, (weights) => {
        const advantage = teamAdvantage(here, weights, links.state, links.action);
        return { loss: advantageLoss(advantage, td, links.share), advantage };
      });
      // J_i = −E w ln π_i(a_i | o_i) (Eq. 11), with the team's weight for every part.
      const [logged, weight] = [loggedSteps(links), loggedRows(f.ratio(advantage.div(alpha)))];
      const stepped = parts.map((part, at) =>
        actors[at]!.update(state.actors[at]!, {
          observation: sliceOf(part, logged.observation),
          action: logged.action.matMul(selection(part.action, actionSize)),
          weight,
        }),
      );
      return {
        state: { values: trainedValues, q: trainedQ, actors: stepped.map(([actor]) => actor) },
        metrics: {
          actorLoss: tf.addN(stepped.map(([, loss]) => loss)),
          valueLoss,
          criticLoss,
          ...weightGauges(weight),
        },
      };
    },

    policy(state, observation) {
      const outputs = parts.map((part, at) => actors[at]!.policy(state.actors[at]!, sliceOf(part, observation)));
      const merged = (name: "action" | "spread"): tf.Tensor =>
        tf.addN(parts.map((part, at) => outputs[at]![name].matMul(selection(part.action, actionSize), false, true)));
      return { action: merged("action"), spread: merged("spread") };
    },

    assess(state, { observation, action }) {
      const here = local(state.values.weights, stateOf(observation));
      const advantage = teamAdvantage(here, state.q.weights, stateOf(observation), action);
      return { value: mix(here.mixer, here.nu), weight: f.ratio(advantage.div(alpha)) };
    },
  };
}

export const comadice = defineMethod({
  name: "comadice",
  summary: "Learns one policy for each part of a robot, which sees only that part's own observations",
  needs: ["rewards", "parts"],
  settings,
  lacks(data, { reward }) {
    if (!data.task.parts) return 'comadice needs the parts of the robot: list them under "parts" in task.yaml.';
    if (data.observationSize > observationNames(data.task).length)
      return "comadice needs observations that can be shared out, so no learned cameras and no imported policy (--no-base).";
    return rewardLack("comadice", data, reward);
  },
  build,
});
