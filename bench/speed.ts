/**
 * SAC updates a second, against Stable-Baselines3. One update draws a batch, steps the critics, the actor and the
 * temperature, and averages the targets. The two sides take turns, so that whatever else loads the machine slows both.
 */
import { spawn } from "node:child_process";
import { cpus } from "node:os";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { env } from "onnxruntime-node";
import { pythonFor } from "../scripts/python.js";
import { sacLearner, type Size } from "./peers/reins-sac.ts";

const TARGET_RATIO = 1.5;
const ROUNDS = 15;
const CASES = [
  { width: 256, batch: 256, updatesPerRound: 40 },
  { width: 64, batch: 128, updatesPerRound: 200 },
];

type Peer = { versions: string; weights: number; seconds(updates: number): Promise<number>; stop(): void };

async function startPeer(size: Size): Promise<Peer> {
  // Overrides that pin OpenBLAS to an older processor would handicap the peer.
  const unpinned = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("OPENBLAS_")));
  const script = fileURLToPath(new URL("peers/sb3_sac.py", import.meta.url));
  const child = spawn(pythonFor("peers"), [script, JSON.stringify(size)], {
    env: unpinned,
    stdio: ["pipe", "pipe", "inherit"],
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const answer = async <T>(): Promise<T> => {
    const line = await lines.next();
    if (line.done) throw new Error("The peer stopped; its error is above.");
    return JSON.parse(line.value) as T;
  };
  return {
    ...(await answer<Pick<Peer, "versions" | "weights">>()),
    seconds(updates) {
      child.stdin.write(`${updates}\n`);
      return answer<number>();
    },
    stop: () => child.stdin.end(),
  };
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1]!;
}

const threads = Number(parseArgs({ options: { threads: { type: "string", default: "1" } } }).values.threads);
if (!Number.isInteger(threads) || threads < 1) throw new Error("--threads must be a whole number, at least 1.");

console.log("| Networks | Batch | Reins | Stable-Baselines3 | Ratio (range over rounds) |\n|---|---|---|---|---|");
let versions = "";
for (const { width, batch, updatesPerRound } of CASES) {
  const size = { observations: 11, actions: 3, steps: 20_000, width, batch, threads };
  const [peer, { learner, weights }] = await Promise.all([startPeer(size), sacLearner(size)]);
  try {
    if (weights !== peer.weights) throw new Error(`The networks differ: ${weights} weights against ${peer.weights}.`);
    const rounds: { ours: number; theirs: number }[] = [];
    while (rounds.length <= ROUNDS) {
      const start = performance.now();
      await learner.update(updatesPerRound);
      const ours = (1000 * updatesPerRound) / (performance.now() - start);
      rounds.push({ ours, theirs: updatesPerRound / (await peer.seconds(updatesPerRound)) });
    }
    rounds.shift(); // Both sides warm up in the first.
    const speeds = [median(rounds.map(({ ours }) => ours)), median(rounds.map(({ theirs }) => theirs))];
    const ratios = rounds.map(({ ours, theirs }) => ours / theirs);
    const ratio = `${median(ratios).toFixed(2)} (${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)})`;
    console.log(`| ${width}x${width} | ${batch} | ${speeds.map(Math.round).join(" | ")} | ${ratio} |`);
    if (median(ratios) < TARGET_RATIO) process.exitCode = 1;
    versions = peer.versions;
  } finally {
    peer.stop();
    await learner.dispose();
  }
}
console.log(`\nUpdates a second: medians of ${ROUNDS} rounds, ${threads} thread(s) each, on ${cpus()[0]?.model}.`);
console.log(`onnxruntime ${env.versions.node} on Node ${process.versions.node}; ${versions}.`);
if (process.exitCode) console.log(`Below the target of ${TARGET_RATIO} times the peer.`);
