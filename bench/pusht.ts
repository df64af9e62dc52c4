/** Push-T from state and from images, cloned from a person's demos through the command line and scored through the Gymnasium adapter. */
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseArgs, promisify } from "node:util";
import type { Score } from "../policy-server/deploy/unaided.ts";
import { withSimulator } from "../policy-server/rehearsal/lockstep.ts";
import { mean } from "../protocol/numbers.ts";
import { pythonFor } from "../scripts/python.js";
import { adapterOf, gymSeed } from "./gym/adapter.ts";
import { inPairs, kept, printTable, reins, scratch } from "./support/harness.ts";

const { values: flags } = parseArgs({
  options: {
    seeds: { type: "string", default: "1,2,3" },
    only: { type: "string" },
    /** In place of the default length of training, to give one contender another's time. */
    steps: { type: "string" },
    /** Names the set of starts. No setting was chosen on the default one. */
    starts: { type: "string", default: "unseen" },
    out: { type: "string", default: "bench/results/pusht" },
  },
});
const EPISODES = 100;
const SLOW_TICKS = 3;
const CHUNKED = ["--model", "chunked"];
const CONTENDERS = {
  chunked: { observes: "state", demos: 206, train: CHUNKED },
  "chunked-90": { observes: "state", demos: 90, train: CHUNKED },
  mlp: { observes: "state", demos: 206, train: [] },
  "mlp-wide": { observes: "state", demos: 206, train: ["--set", "width=256", "--set", "depth=3"] },
  trainable: { observes: "images", demos: 206, train: [...CHUNKED, "--set", "encoder=trainable"] },
  frozen: { observes: "images", demos: 206, train: CHUNKED },
} as const;
const corners = Array.from({ length: 8 }, (_, at) => [`corner${at}`, [2 + 2 * at, 3 + 2 * at]]);
const OBSERVATIONS = {
  state: {
    type: "environment_state_agent_pos",
    flags: ["--points", JSON.stringify({ pusher: [0, 1], ...Object.fromEntries(corners) })],
  },
  images: { type: "pixels_agent_pos", flags: [] },
};

const source = join(process.env.REINS_TEST_DATA ?? "", "zarr/pusht-human/pusht_cchi_v7_replay.zarr");
if (!existsSync(source)) throw new Error("REINS_TEST_DATA must name the folder that holds zarr/pusht-human.");

/** LeRobot's Diffusion Policy, which is given the time that `chunked` took with the same seed. */
const DIFFUSION = "diffusion";

async function python(script: string, ...args: (string | number)[]): Promise<string> {
  const venv = script === "diffusion.py" ? "hilserl" : "pusht";
  const { stdout } = await promisify(execFile)(pythonFor(venv), [`bench/pusht/${script}`, ...args.map(String)]);
  return stdout.trim().split("\n").at(-1)!;
}

type Result = Readonly<Record<"minutes" | "score", number> & Partial<Record<"slow" | "python", number>>>;

async function run(name: keyof typeof CONTENDERS, seed: string): Promise<Result> {
  const { observes, demos, train } = CONTENDERS[name];
  const { type, flags: more } = OBSERVATIONS[observes];
  const gym = { id: "gym_pusht:gym_pusht/PushT-v0", kwargs: { obs_type: type }, flags: ["--measured", "0,1", ...more] };
  const taskFile = join(scratch(), "task.yaml");
  const startSimulator = adapterOf({ ...gym, python: "pusht" }, taskFile);
  await (await startSimulator("task")).close();
  const length = flags.steps ? ["--steps", flags.steps] : [];
  const folder = join(flags.out, [name, ...length.slice(1), seed].join("-"));
  const workspace = ["--workspace", join(folder, "workspace")];
  const { minutes } = await kept(join(folder, "trained.json"), async () => {
    const copy = join(scratch(), "pusht.zarr");
    await python("observations.py", source, copy, demos, type);
    await reins("import", copy, ...workspace, "--task", taskFile);
    const beganMs = performance.now();
    const options = ["--method", "bc", "--seed", seed, ...train, ...length];
    const { steps } = await reins<{ steps: number }>("train", ...workspace, ...options);
    return { minutes: (performance.now() - beganMs) / 60_000, steps };
  });
  const scored = (what: string, measure: () => Promise<number>): Promise<number> =>
    kept(join(folder, `${flags.starts}-${what}.json`), measure);
  const evaluate = (...more: (string | number)[]): Promise<number> =>
    withSimulator(startSimulator, flags.starts, async (url) => {
      const score = await reins<Score>("evaluate", ...workspace, "--robot", url, "--episodes", EPISODES, ...more);
      return score.reward!.best;
    });
  const score = await scored("score", evaluate);
  if (name !== "chunked") return { minutes, score };
  const slow = await scored("slow", () => evaluate("--inference-ticks", SLOW_TICKS));
  const byPorts = await scored("python", async () => {
    const bundle = join(scratch(), "bundle");
    await reins("export", ...workspace, "--out", bundle);
    return mean(JSON.parse(await python("score.py", bundle, gymSeed(flags.starts), EPISODES)) as number[])!;
  });
  return { minutes, score, slow, python: byPorts };
}

async function runDiffusion(seed: string): Promise<Result> {
  const { minutes } = await run("chunked", seed);
  const { score } = await kept(join(flags.out, `${DIFFUSION}-${seed}`, `${flags.starts}-score.json`), async () => {
    const copy = join(scratch(), "pusht.zarr");
    await python("observations.py", source, copy, CONTENDERS.chunked.demos, OBSERVATIONS.state.type);
    const printed = await python("diffusion.py", copy, 60 * minutes, seed, gymSeed(flags.starts), EPISODES);
    return JSON.parse(printed) as { score: number };
  });
  return { minutes, score };
}

type Name = keyof typeof CONTENDERS | typeof DIFFUSION;
const names = (flags.only?.split(",") ?? [...Object.keys(CONTENDERS), DIFFUSION]) as Name[];
const runs = names.flatMap((name) => flags.seeds.split(",").map((seed) => ({ name, seed })));
const results = await inPairs(runs, ({ name, seed }) => (name === DIFFUSION ? runDiffusion(seed) : run(name, seed)));
printTable(
  ["Policy", "Demos", "Minutes of training", "Score", `With ${SLOW_TICKS} ticks of inference`, "In Python alone"],
  names.map((name) => {
    const own = results.filter((_, at) => runs[at]!.name === name);
    const cell = (key: keyof Result, digits = 3): string => {
      const values = own.flatMap((result) => result[key] ?? []);
      const each = values.map((value) => value.toFixed(digits)).join(", ");
      return values.length > 0 ? `${mean(values)!.toFixed(digits)} (${each})` : "-";
    };
    return [
      name,
      CONTENDERS[name === DIFFUSION ? "chunked" : name].demos,
      cell("minutes", 1),
      cell("score"),
      cell("slow"),
      cell("python"),
    ];
  }),
);
