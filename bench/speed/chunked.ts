/**
 * `bc --model chunked` with its defaults, on data of Push-T's shape, against the same head in JAX and in PyTorch.
 * The peers are handed encoded rows and standardised chunks, which we compute in every update.
 */
import { join } from "node:path";
import { chunkedSettings } from "../../policy-server/learning/chunked.ts";
import { datasetOf, vectorTask } from "../../policy-server/learning/fixtures/episodes.ts";
import { createLearner } from "../../policy-server/learning/learner.ts";
import { flowHead } from "../../policy-server/learning/models/flow-head.ts";
import { stateEncoder } from "../../policy-server/learning/models/state-encoder.ts";
import { findVariant } from "../../policy-server/learning/registry.ts";
import { Random } from "../../protocol/random.ts";
import { startPeer } from "../peers/peer.ts";
import { kept, printTable } from "../support/harness.ts";
import { rateCell, ratioCell, secondsOf, type SpeedOptions, takeTurns } from "./turns.ts";

const [POINTS, ACTIONS, EPISODES, TICKS] = [9, 2, 200, 125];
const UPDATES_PER_ROUND = 50;
const PEERS = [
  { name: "JAX", script: "jax_chunked.py", target: 1 },
  { name: "PyTorch", script: "torch_chunked.py", target: 1.5 },
];

export async function compareChunked({ threadCounts, out }: SpeedOptions): Promise<void> {
  const random = new Random("bench");
  const points = Object.fromEntries(Array.from({ length: POINTS }, (_, at) => [`point${at}`, [2 * at, 2 * at + 1]]));
  const episodes = Array.from({ length: EPISODES }, () => ({
    kind: "demo" as const,
    steps: Array.from({ length: TICKS }, () => ({
      observation: Array.from({ length: 2 * POINTS }, () => random.normal()),
      action: Array.from({ length: ACTIONS }, () => random.uniform(-1, 1)),
      driver: "human" as const,
    })),
  }));
  const dataset = datasetOf({ ...vectorTask(2 * POINTS, ACTIONS), points }, ...episodes);
  const settings = chunkedSettings.parse({});
  const inputs = stateEncoder(dataset, settings.history).size;
  const { size } = flowHead(inputs, ACTIONS, settings);
  const [rows, notes] = [[] as (string | number)[][], new Set<string>()];
  for (const threads of threadCounts) {
    const method = findVariant("bc", "chunked");
    const learner = await createLearner({ method, settings, dataset, seed: 1, device: "cpu", threads });
    const ours = (updates: number): Promise<number> => secondsOf(() => learner.update(updates));
    const row: (string | number)[] = [threads];
    for (const { name, script, target } of PEERS) {
      const peer = startPeer("peers", script, { ...settings, inputs, actions: ACTIONS, steps: dataset.steps, threads });
      try {
        const { versions, weights } = await peer.call<{ versions: string; weights: number }>("describe");
        if (weights !== size) throw new Error(`The networks differ: ${size} weights against ${weights} in ${name}.`);
        notes.add(versions);
        const rates = await kept(join(out, `chunked-${name}-${threads}.json`), () =>
          takeTurns(ours, (updates) => peer.call("seconds", updates), UPDATES_PER_ROUND),
        );
        row.push(...(row.length === 1 ? [rateCell(rates)] : []), ratioCell(rates, target));
      } finally {
        peer.stop();
      }
    }
    await learner.dispose();
    rows.push(row);
  }
  printTable(["Threads", "Chunked updates a second", ...PEERS.map(({ name }) => `Times ${name}`)], rows);
  console.log(`\n${size} weights; ${[...notes].join("; ")}.\n`);
}
