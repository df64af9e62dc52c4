/**
 * SAC updates a second, against four peers. One update draws a batch, steps the critics, the actor and the
 * temperature, and averages the targets. The sides take turns, so that whatever else loads the machine slows them all.
 */
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { env, Tensor } from "onnxruntime-node";
import { Graph } from "../policy-server/engine/graph.ts";
import { encodeModel } from "../policy-server/engine/onnx-file.ts";
import { openSession } from "../policy-server/engine/session.ts";
import { median } from "../protocol/numbers.ts";
import { startPeer } from "./peers/python-peer.ts";
import { sacLearner, type Size } from "./peers/reins-sac.ts";
import { percent, printTable, spread } from "./support/harness.ts";

const ROUNDS = 7;
const CASES = [
  { width: 64, batch: 128, critics: 2, updatesPerRound: 96 },
  { width: 64, batch: 128, critics: 10, updatesPerRound: 48 },
  { width: 256, batch: 256, critics: 2, updatesPerRound: 32 },
  { width: 256, batch: 256, critics: 10, updatesPerRound: 16 },
];
/** LeRobot's networks always have LayerNorm, so it meets ours with it. They share a first layer, and so have fewer weights. */
const PEERS = [
  { name: "Stable-Baselines3", venv: "peers", script: "sb3_sac.py", library: "stable_baselines3", target: 2 },
  { name: "SBX", venv: "peers", script: "sb3_sac.py", library: "sbx", target: 1 },
  { name: "LeRobot", venv: "hilserl", script: "lerobot_sac.py", library: "lerobot", target: 2 },
  { name: "RLtools", venv: "rltools", script: "rltools_sac.py", library: "rltools", target: 0 },
] as const;

async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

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

const versions = new Set<string>();

async function compare(size: Size, updates: number, peak: number): Promise<(string | number)[]> {
  const [plain, normalised] = [await sacLearner(size, false), await sacLearner(size, true)];
  // RLtools comes last, and has only two critics.
  const sides = PEERS.slice(0, size.critics === 2 ? undefined : -1).map(({ venv, script, library, ...rest }) => ({
    ...rest,
    peer: startPeer(venv, script, { ...size, library }),
    ours: library === "lerobot" ? normalised : plain,
    rounds: [] as { ours: number; theirs: number }[],
  }));
  try {
    for (const { peer, ours, name } of sides) {
      const theirs = await peer.call<{ versions: string; weights?: number }>("describe");
      const { weights = ours.weights } = theirs;
      if (ours === plain ? ours.weights !== weights : ours.weights < weights)
        throw new Error(`The networks differ: ${ours.weights} weights against ${weights} in ${name}.`);
      versions.add(theirs.versions);
    }
    for (let round = 0; round <= ROUNDS; round++) {
      for (const { peer, ours, rounds } of sides) {
        const own = updates / (await secondsOf(() => ours.learner.update(updates)));
        const theirs = updates / (await peer.call<number>("seconds", updates));
        // Both sides warm up in the first.
        if (round > 0) rounds.push({ ours: own, theirs });
      }
    }
  } finally {
    for (const { peer } of sides) peer.stop();
    await Promise.all([plain.learner.dispose(), normalised.learner.dispose()]);
  }
  const ratios = sides.map(({ rounds, target }) => {
    const each = rounds.map(({ ours, theirs }) => ours / theirs);
    if (median(each)! < target) process.exitCode = 1;
    return spread(each, 2);
  });
  const [own, , withLayerNorm] = sides.map(({ rounds }) => median(rounds.map(({ ours }) => ours))!);
  const speeds = [Math.round(own!), percent((own! * operationsOf(size)) / peak), Math.round(withLayerNorm!)];
  return [
    size.threads,
    `${size.width}, ${size.batch}`,
    size.critics,
    ...speeds,
    ...PEERS.map((_, at) => ratios[at] ?? "-"),
  ];
}

const { values: flags } = parseArgs({ options: { threads: { type: "string", default: "1,2" } } });
const rows = [];
const peaks = [];
for (const threads of flags.threads.split(",").map(Number)) {
  if (!Number.isInteger(threads) || threads < 1) throw new Error("--threads must be whole numbers, each at least 1.");
  const peak = await peakOf(threads);
  peaks.push(`${Math.round(peak / 1e9)} GFLOP/s on ${threads} thread(s)`);
  for (const { updatesPerRound, ...shape } of CASES) {
    rows.push(await compare({ observations: 11, actions: 3, steps: 10_000, threads, ...shape }, updatesPerRound, peak));
    console.error(rows.at(-1)?.join(" | "));
  }
}
const head = ["Threads", "Width, batch", "Critics", "Updates a second", "Share of peak", "With LayerNorm"];
printTable([...head, ...PEERS.map(({ name }) => `Times ${name}`)], rows);
console.log(`\nMedians of ${ROUNDS} rounds on ${cpus()[0]?.model}, whose peak is ${peaks.join(" and ")}.`);
console.log(`onnxruntime ${env.versions.node} on Node ${process.versions.node}; ${[...versions].join("; ")}.`);
if (process.exitCode)
  console.log(
    `A ratio is below its target: ${PEERS.filter((one) => one.target)
      .map((one) => `${one.target} for ${one.name}`)
      .join(", ")}.`,
  );
