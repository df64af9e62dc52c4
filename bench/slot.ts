/**
 * Operator minutes to 90% on the built-in `slot`, taught by the scripted keyboard operator. It needs no Python.
 * The curves that are in --out already are read and not run again, so give an empty folder to measure anew.
 */
import { join } from "node:path";
import { parseArgs } from "node:util";
import { kept, requireKnown } from "./support/harness.ts";
import { EPISODES, printMinutes, teachByKeys } from "./support/keyboard-teaching.ts";

/** The curves are whole, since they also say how far a learner gets that never reaches 90%. */
const CONTENDERS: Readonly<Record<string, string>> = {
  "blend-chunked": "--method blend --model chunked",
  "bc-chunked": "--method bc --model chunked",
};

const { values: flags } = parseArgs({
  options: {
    only: { type: "string", default: Object.keys(CONTENDERS).join() },
    seeds: { type: "string", default: "1,2,3" },
    minutes: { type: "string", default: "10" },
    out: { type: "string", default: "bench/curves/slot" },
  },
});
const contenders = flags.only.split(",");
requireKnown(contenders, Object.keys(CONTENDERS));

await printMinutes({ tasks: ["slot"], contenders, seeds: flags.seeds.split(",") }, (task, name, seed) => {
  const plan = { seed: Number(seed), minutes: Number(flags.minutes), minutesPerPoint: 1, episodes: EPISODES };
  return kept(join(flags.out, `${name}-${plan.minutes}-${seed}.json`), () =>
    teachByKeys(["--task", task, ...CONTENDERS[name]!.split(" ")], plan),
  );
});
