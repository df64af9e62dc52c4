import { InvalidArgumentError, Option } from "commander";
import { IMAGE_RANGES } from "../../../protocol/bases.ts";
import { MOST_PLANNED } from "../../../protocol/plans.ts";
import { EXPORT_FORMATS } from "../../../protocol/transfer.ts";
import type { Spec } from "./describe.ts";
import { flag, listOf, numberFrom } from "../options.ts";

const seconds = numberFrom(0, 1e7, { whole: false });
const preview = (): Option => new Option("--preview", "show what would be added, and write nothing");
const mark = (): Option => new Option("--mark <mark>", "give every episode this mark").choices(["good", "bad"]);

function addMapping(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, port, source] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (!port || !source) throw new InvalidArgumentError("It must be PORT=SOURCE, such as observation.state=0-5.");
  return { ...earlier, [port.trim()]: source.trim() };
}

/** The commands that move data into and out of a workspace, and look it over. */
export const dataCommands = (): Record<"import" | "merge" | "export" | "health" | "policies", Spec> => ({
  import: {
    summary:
      "Bring in recordings, or a policy to correct: ONNX, a LeRobot checkpoint, a bundle or a server. The format is detected.",
    options: [
      flag.workspace(),
      flag.task(),
      preview(),
      mark(),
      new Option("--driver <who>", "who drove, where the data does not say").choices(["human", "policy"]),
      new Option("--operator <name>", "whose episodes they are, where the data does not say"),
      new Option("--actions <origin>", "where the actions come from").choices(["recorded", "motion", "none"]),
      new Option("--observe <names>", "without a task: the fields or topics to observe").argParser(listOf(String)),
      new Option("--rate <hz>", "rows a second, where the data does not say").argParser(
        numberFrom(0.1, 500, { whole: false }),
      ),
      new Option("--no-video", "leave cameras out"),
      new Option("--cut-on <topic>", "a bag's topic that tells its episodes apart"),
      new Option("--cut-pauses <seconds>", "end an episode where it stands still this long").argParser(
        numberFrom(0.01, 1e7, { whole: false }),
      ),
      new Option("--cut-at <seconds>", "begin an episode at each of these times").argParser(listOf(seconds)),
      new Option("--human-on <topic>", "a bag's Bool topic that is true while a person drives"),
      new Option("--output <name>", "of a policy: the output that is the action (default: the first that fits)"),
      new Option("--normalised", "of a policy: its actions run from -1 to 1, not in the robot's units"),
      new Option(
        "--map <port=source>",
        "of a policy: what feeds a port, such as state=0-5 or image=wrist; may be repeated",
      ).argParser(addMapping),
      new Option("--execute <ticks>", "of a policy: how much of each plan is played before the next").argParser(
        numberFrom(1, MOST_PLANNED),
      ),
      new Option(
        "--edit-limit <share>",
        "of a policy: the share of each action's range by which teaching may change it",
      ).argParser(numberFrom(0.001, 1, { whole: false })),
      new Option(
        "--denoising-steps <count>",
        "of a Diffusion checkpoint: fewer steps than its own, for speed",
      ).argParser(numberFrom(1, 10_000)),
      new Option(
        "--image-range <range>",
        "of an ONNX policy: its pictures run from 0 to 1 (unit, the default), to 255, or are standardised",
      ).choices(IMAGE_RANGES),
    ],
    examples: [
      "reins import koch-data-set --preview",
      "reins import demos.hdf5 --workspace lift --mark good",
      "reins import bags/ --workspace shelf --task shelf.yaml --cut-pauses 3",
      "reins import their-policy.onnx --workspace peg --task peg",
      "reins import outputs/train/act_so101 --workspace shelf --map observation.images.top=overhead",
      "reins import ws://gpu-box:8000 --workspace shelf",
    ],
    load: async () => (await import("../commands/import.ts")).importFiles,
  },
  merge: {
    summary: "Add the episodes and feedback of another workspace of the same task.",
    options: [flag.workspace().makeOptionMandatory(), preview(), mark()],
    examples: ["reins merge shelf-from-the-laptop --workspace shelf"],
    load: async () => (await import("../commands/import.ts")).merge,
  },
  export: {
    summary: "Write a policy as a bundle that runs without Reins or, with --format, the episodes for another tool.",
    options: [
      flag.workspace().makeOptionMandatory(),
      flag.policy(),
      new Option("--out <path>", "where to write it").makeOptionMandatory(),
      new Option("--format <format>", "write the episodes, in this format").choices(EXPORT_FORMATS).conflicts("policy"),
      new Option("--only <episodes>", "with --format: these alone, as ids or numbers").argParser(listOf(String)),
      new Option("--no-video", "with --format: leave cameras out"),
      new Option(
        "--corrections",
        "with --format: what is worth copying, with labels in place, and as the imported policy takes it",
      ),
    ],
    examples: [
      "reins export --workspace peg --policy latest --out peg-policy",
      "reins export --workspace shelf --policy none --out guard",
      "reins export --workspace peg --format lerobot --out peg-data",
    ],
    load: async () => (await import("../commands/export.ts")).exportAny,
  },
  health: {
    summary: "Look each episode over for gaps, stale topics, stuck channels, actions at their limit and idle starts.",
    options: [flag.workspace().makeOptionMandatory()],
    examples: ["reins health --workspace shelf"],
    load: async () => (await import("../commands/health.ts")).health,
  },
  policies: {
    summary: "List a workspace's policy versions, or pin one so that it is never thinned out.",
    options: [
      flag.workspace().makeOptionMandatory(),
      new Option("--pin <version>", "keep it for good").conflicts("unpin"),
      new Option("--unpin <version>", "let it go again"),
    ],
    examples: ["reins policies --workspace peg --pin v0012"],
    load: async () => (await import("../commands/policies.ts")).policies,
  },
});
