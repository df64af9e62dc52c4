/**
 * SAC updates a second, against four peers. One update draws a batch, steps the critics, the actor and the
 * temperature, and averages the targets.
 */
import { join } from "node:path";
import { Tensor } from "onnxruntime-node";
import { Graph } from "../../policy-server/engine/graph.ts";
import { encodeModel } from "../../policy-server/engine/onnx-file.ts";
import { openSession } from "../../policy-server/engine/session.ts";
import { startPeer } from "../peers/peer.ts";
import { sacLearner, type Size } from "../peers/reins-sac.ts";
import { kept, percent, printTable } from "../support/harness.ts";
import { rateCell, type Rates, ratioCell, secondsOf, type SpeedOptions, takeTurns } from "./turns.ts";

const CASES = [
  { width: 64, batch: 128, critics: 2, updatesPerRound: 96 },
  { width: 64, batch: 128, critics: 10, updatesPerRound: 48 },
  { width: 256, batch: 256, critics: 2, updatesPerRound: 32 },
  { width: 256, batch: 256, critics: 10, updatesPerRound: 8 },
];
/** LeRobot's networks always have LayerNorm, so it meets ours with it. They share a first layer, and so have fewer weights. */
const PEERS = [
  { name: "Stable-Baselines3", venv: "peers", script: "sb3_sac.py", library: "stable_baselines3", target: 2 },
  { name: "SBX", venv: "peers", script: "sb3_sac.py", library: "sbx", target: 0.6 },
  { name: "LeRobot", venv: "hilserl", script: "lerobot_sac.py", library: "lerobot", target: 2 },
  { name: "RLtools", venv: "rltools", script: "rltools_sac.py", library: "rltools", target: 0 },
] as const;

/** Operations a second, in the best of many large matrix products. */
async function peakOf(threads: number): Promise<number> {
  const [graph, size] = [new Graph(), 1024];
  const x = graph.input("x", [size, size]);
  const session = await openSession(encodeModel(graph, { y: graph.add("MatMul", [x, x], x.shape) }), "cpu", threads);
  const feeds = { x: new Tensor("float32", new Float32Array(size * size).fill(0.5), x.shape) };
  let least = Infinity;
  for (let round = 0; round < 30; round++) least = Math.min(least, await secondsOf(() => session.run(feeds)));
  await session.release();
  return (2 * size ** 3) / least;
}

/** Of the matrix products in one update: four passes through the actor and six through each critic, forward or back. */
function operationsOf({ observations, actions, width, batch, critics }: Size): number {
  const [actor, critic] = [observations + width + 2 * actions, observations + actions + width + 1];
  return 2 * batch * width * (4 * actor + 6 * critics * critic);
}

type Rival = (typeof PEERS)[number];

async function against({ name, venv, script, library }: Rival, size: Size, updates: number): Promise<[Rates, string]> {
  const isNormalised = library === "lerobot";
  const [ours, peer] = [await sacLearner(size, isNormalised), startPeer(venv, script, { ...size, library })];
  try {
    const { versions, weights = ours.weights } = await peer.call<{ versions: string; weights?: number }>("describe");
    if (isNormalised ? ours.weights < weights : ours.weights !== weights)
      throw new Error(`The networks differ: ${ours.weights} weights against ${weights} in ${name}.`);
    const own = (count: number): Promise<number> => secondsOf(() => ours.learner.update(count));
    return [await takeTurns(own, (count) => peer.call("seconds", count), updates), versions];
  } finally {
    peer.stop();
    await ours.learner.dispose();
  }
}

export async function compareSac(
  { threadCounts, out }: SpeedOptions,
  width: number,
  libraries?: readonly string[],
): Promise<void> {
  const rivals = PEERS.filter(({ library }) => libraries?.includes(library) ?? true);
  if (rivals.length === 0) throw new Error(`--peers takes ${PEERS.map(({ library }) => library).join(", ")}.`);
  const [rows, notes] = [[] as (string | number)[][], new Set<string>()];
  for (const threads of threadCounts) {
    const peak = await peakOf(threads);
    notes.add(`the peak is ${Math.round(peak / 1e9)} GFLOP/s on ${threads} thread(s)`);
    for (const { updatesPerRound, ...shape } of CASES.filter((one) => one.width === width)) {
      const size = { observations: 11, actions: 3, steps: 10_000, threads, ...shape };
      const ratios: string[] = [];
      let speed: number | undefined;
      for (const rival of rivals) {
        if (rival.library === "rltools" && size.critics !== 2) {
          ratios.push("-");
          continue;
        }
        const [rates, versions] = await kept(
          join(out, `sac-${width}-${size.critics}-${threads}-${rival.library}.json`),
          () => against(rival, size, updatesPerRound),
        );
        notes.add(versions);
        if (rival.library !== "lerobot") speed ??= rateCell(rates);
        ratios.push(ratioCell(rates, rival.target));
      }
      const share = percent(speed ? (speed * operationsOf(size)) / peak : null);
      rows.push([threads, `${size.width}, ${size.batch}`, size.critics, speed ?? "-", share, ...ratios]);
      console.error(rows.at(-1)?.join(" | "));
    }
  }
  const head = ["Threads", "Width, batch", "Critics", "SAC updates a second", "Share of peak"];
  printTable([...head, ...rivals.map(({ name }) => `Times ${name}`)], rows);
  console.log(`\n${[...notes].join("; ")}.\n`);
}
