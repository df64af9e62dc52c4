import { Option } from "commander";
import { RECENT_EPISODES } from "../../../protocol/practice.ts";
import type { Spec } from "./describe.ts";
import { flag, numberFrom } from "../options.ts";

const fraction = { whole: false };

export function practiceCommand(): Spec {
  return {
    summary: "Let the robot practise unattended, and learn from it, until a budget is spent or it is good enough.",
    options: [
      flag.workspace().makeOptionMandatory(),
      flag.method().makeOptionMandatory(),
      flag.teacher(),
      flag.reward(),
      new Option("--minutes <number>", "the budget, in robot time")
        .argParser(numberFrom(0.001, 1e5, fraction))
        .default(30),
      new Option("--until <share>", `stop once this share of the last ${RECENT_EPISODES} episodes succeed`).argParser(
        numberFrom(0.01, 1, fraction),
      ),
      new Option("--simulators <count>", "lock-step simulators that run at once")
        .argParser(numberFrom(1, 32))
        .default(4)
        .conflicts("robot"),
      flag.robot(),
      flag.guard(),
      flag.guardToken(),
      new Option("--speed <share>", "of the task's limits (default: 0.25 on a real robot)").argParser(
        numberFrom(0.05, 1, fraction),
      ),
      flag.yes(),
      new Option("--every <seconds>", "robot time between scores in the simulator; 0 for none")
        .argParser(numberFrom(0, 1e6, fraction))
        .default(300),
      new Option("--episodes <count>", "episodes in the final score").argParser(numberFrom(1, 1e6)).default(100),
      ...[flag.model(), flag.seed(), flag.set(), flag.device(), flag.threads(), flag.fresh()],
    ],
    examples: [
      "reins practise --workspace peg --method loki --teacher v0003 --minutes 30 --until 0.95",
      "reins practise --workspace shelf --method asaf --robot ws://localhost:9090 --minutes 10",
    ],
    load: async () => (await import("../commands/practise.ts")).practise,
  };
}
