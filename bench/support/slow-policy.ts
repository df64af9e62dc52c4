/** The same chunked policy, with useless work in its graph, so that a plan takes as long as on a slower computer. */
import { createHash } from "node:crypto";
import * as tf from "@tensorflow/tfjs";
import { zeros } from "../../policy-server/engine/arrays.ts";
import { Composer, withoutDefaults } from "../../policy-server/engine/composer.ts";
import { ANY_BATCH } from "../../policy-server/engine/graph.ts";
import { withModel } from "../../policy-server/engine/inference.ts";
import { trace } from "../../policy-server/engine/tracer.ts";
import { assemblePolicy } from "../../policy-server/policy/assemble.ts";
import { PREFIX_PORTS } from "../../protocol/plans.ts";
import type { Policy } from "../../protocol/policy.ts";

const SIDE = 512;
const TIMED_ROUNDS = 40;

/** It depends on the observation, or onnxruntime would work it out once. Its result is as good as zero. */
function busyWork(size: number, rounds: number): Uint8Array {
  return trace({ observation: [ANY_BATCH, size] }, ({ observation }) => {
    const ramp = tf.range(0, SIDE);
    let matrix = observation.sum().add(ramp).sin().reshape([SIDE, 1]).mul(ramp.cos());
    for (let round = 0; round < rounds; round++) matrix = matrix.matMul(matrix).tanh();
    return { nothing: matrix.mean().mul(1e-30) };
  });
}

export async function slowed({ card, model }: Policy, ms: number): Promise<Policy> {
  const size = card.observation.length;
  const roundMs = await withModel(busyWork(size, TIMED_ROUNDS), async (loaded) => {
    const times: number[] = [];
    for (let run = 0; run < 5; run++) {
      const beganMs = performance.now();
      await loaded.run({ observation: zeros([1, size]) });
      times.push(performance.now() - beganMs);
    }
    return Math.min(...times) / TIMED_ROUNDS;
  });
  const head = withoutDefaults(model, PREFIX_PORTS);
  const ports = await withModel(head, ({ inputs, outputs }) => ({ inputs, outputs }));
  const graph = new Composer("slowed");
  const feeds = Object.fromEntries(ports.inputs.map(({ name, shape }) => [name, graph.input({ name, shape })]));
  const [values, { nothing }] = [
    graph.inline(head, feeds),
    graph.inline(busyWork(size, Math.ceil(ms / roundMs)), feeds),
  ];
  const joined = graph.finish(
    ports.outputs.map(({ name, shape }) => ({ name, shape, value: graph.node("Add", [values[name]!, nothing!]) })),
  );
  const slow = assemblePolicy(joined, ports, size, undefined);
  return { model: slow, card: { ...card, sha256: createHash("sha256").update(slow).digest("hex") } };
}
