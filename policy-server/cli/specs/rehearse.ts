import { Option } from "commander";
import { OPERATORS, REACTION_S } from "../../../sim/operators/drivers.ts";
import { JUDGES } from "../../../sim/operators/judges.ts";
import { CURVE_EPISODES, GOALS } from "../../rehearsal/goals.ts";
import { flag, numberFrom } from "../options.ts";
import type { Spec } from "./describe.ts";

export function rehearseCommand(): Spec {
  return {
    summary: "Run the whole teaching loop, headless, with a scripted operator.",
    options: [
      flag.workspace().makeOptionMandatory(),
      flag.task(),
      flag.method(),
      flag.model(),
      new Option("--robot <url>", "a lock-step simulator that is running, such as the Gymnasium adapter"),
      new Option("--operator-module <file>", "JavaScript that says what your own scripted operator wants to do"),
      new Option("--operator <name>", "how it drives (default: sloppy, or expert for an operator of your own)").choices(
        OPERATORS,
      ),
      new Option("--judge <name>", "when a built-in expert or sloppy operator takes over (default: progress)").choices(
        JUDGES,
      ),
      new Option("--demos <count>", "episodes that it first drives alone").argParser(numberFrom(0, 1e6)).default(5),
      new Option(
        "--comparisons <count>",
        "the most pairs that it judges, if the method learns from them (default: 50 for rank-game, 0 for blend)",
      ).argParser(numberFrom(0, 1e5)),
      new Option("--error-rate <share>", "how often its marks, labels and comparisons are wrong")
        .argParser(numberFrom(0, 1, { whole: false }))
        .default(0),
      new Option(
        "--reaction <seconds>",
        `how far it lags the robot (default: ${REACTION_S}; 0.2 to 0.4 for keyboard; 0 for your own)`,
      ).argParser(numberFrom(0, 10, { whole: false })),
      new Option("--miss-rate <share>", "how often it lets a fault pass (default: 0, or 0.2 for keyboard)").argParser(
        numberFrom(0, 1, { whole: false }),
      ),
      new Option("--nudge", "add its input to the policy's action, in place of taking over"),
      new Option("--inference-ticks <count>", "run as if each of the policy's plans took this many ticks").argParser(
        numberFrom(0, 100),
      ),
      new Option("--goal <percent>", "taught is three points in a row at 95%, or two at 90%")
        .choices(Object.keys(GOALS))
        .default("95"),
      new Option("--until-taught", "end as soon as the goal is reached"),
      new Option("--rough-curve", "save time by ending each point of the curve once it cannot reach the goal"),
      new Option("--minutes <number>", "robot time, demos included")
        .argParser(numberFrom(0, 1e4, { whole: false }))
        .default(10),
      new Option("--every <seconds>", "robot time between points of the curve; 0 for none")
        .argParser(numberFrom(0, 1e6, { whole: false }))
        .default(30),
      new Option("--curve-episodes <count>", "episodes in each point")
        .argParser(numberFrom(1, 1e6))
        .default(CURVE_EPISODES),
      new Option("--episodes <count>", "episodes in the final score").argParser(numberFrom(1, 1e6)).default(100),
      flag.reward(),
      flag.teacher(),
      flag.seed(),
      flag.set(),
      flag.device(),
      flag.threads(),
      flag.fresh(),
    ],
    examples: [
      "reins rehearse --workspace peg --task peg --operator sloppy --minutes 5 --seed 1",
      "reins rehearse --workspace mine --task mine.yaml --robot ws://localhost:9090 --operator-module skill.js --operator keyboard",
    ],
    load: async () => (await import("../commands/rehearse.ts")).rehearse,
  };
}
