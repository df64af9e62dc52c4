/**
 * Operator minutes to 90% on Meta-World, taught by the scripted keyboard operator through the Gymnasium adapter.
 * The curves that are in --out already are read and not run again, so give an empty folder to measure anew.
 */
import { join } from "node:path";
import { parseArgs } from "node:util";
import { readTaskFile } from "../policy-server/workspace/task-file.ts";
import { teachHilSerl } from "./metaworld/hil-serl.ts";
import { HELD_OUT_TASKS, TUNING_TASKS, withMetaWorld } from "./metaworld/tasks.ts";
import { kept, requireKnown } from "./support/harness.ts";
import { EPISODES, printMinutes, teachByKeys } from "./support/keyboard-teaching.ts";

const PEER = "hil-serl";
/** With a rough curve, a point's episodes end once it cannot reach 90%. The minutes are the same. */
const CONTENDERS: Readonly<Record<string, string>> = {
  "blend-chunked": "--method blend --model chunked",
  blend: "--method blend --rough-curve",
  released: "--method blend --set preset=released --rough-curve",
  bc: "--method bc --rough-curve",
  "bc-chunked": "--method bc --model chunked --rough-curve",
  dagger: "--method dagger --rough-curve",
  rlpd: "--method rlpd --rough-curve",
};

const { values: flags } = parseArgs({
  options: {
    tasks: { type: "string", default: [...TUNING_TASKS, ...HELD_OUT_TASKS].join() },
    only: { type: "string", default: [...Object.keys(CONTENDERS), PEER].join() },
    seeds: { type: "string", default: "1,2,3" },
    minutes: { type: "string", default: "10" },
    /** Minutes between points. */
    every: { type: "string", default: "1" },
    out: { type: "string", default: "bench/curves/metaworld" },
  },
});
const [tasks, contenders, seeds] = [flags.tasks.split(","), flags.only.split(","), flags.seeds.split(",")];
requireKnown(contenders, [...Object.keys(CONTENDERS), PEER]);

await printMinutes({ tasks, contenders, seeds }, (task, name, seed) => {
  const [minutes, minutesPerPoint] = [Number(flags.minutes), Number(flags.every)];
  return kept(join(flags.out, `${task}-${name}-${minutes}-${seed}.json`), () =>
    withMetaWorld(task, async (url, taskFile) => {
      const plan = { seed: Number(seed), minutes, minutesPerPoint, episodes: EPISODES };
      if (name === PEER) return teachHilSerl(url, (await readTaskFile(taskFile)).task, plan);
      return teachByKeys(["--task", taskFile, "--robot", url, ...CONTENDERS[name]!.split(" ")], plan);
    }),
  );
});
