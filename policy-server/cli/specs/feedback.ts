/** The subcommands of `reins feedback`. */
import { Argument, type Command, Option } from "commander";
import { CORRECTED_OUTCOMES } from "../../../protocol/feedback.ts";
import { describe, type Spec } from "./describe.ts";
import { flag } from "../options.ts";

type Actions = typeof import("../commands/feedback.ts");

const EPISODE = "an episode's id or number";
const CLIP = `${EPISODE}, with :FIRST-LAST for only those steps`;

export function addFeedbackCommands(parent: Command): void {
  const add = (name: keyof Actions, summary: string, example: string, more: Spec["options"] = []): Command =>
    describe(parent.command(name, { isDefault: name === "list" }), {
      summary,
      options: [flag.workspace().makeOptionMandatory(), ...more],
      examples: [`reins feedback ${name} ${example}`.trimEnd() + " --workspace peg"],
      load: async () => (await import("../commands/feedback.ts"))[name],
    });

  add("list", "List the feedback that stands, and any answers that contradict each other.", "", [
    new Option("--episode <episode>", "only what is said of this episode"),
    new Option("--all", "also what has been undone, and the undos"),
  ]);
  add("mark", "Mark an episode or a stretch good or bad.", "12:30-45 bad")
    .argument("<clip>", CLIP)
    .addArgument(new Argument("<mark>", "none takes a mark off").choices(["good", "bad", "none"]));
  add("label", "Say which action should have been taken.", "12:30-45 --action=0.05,0,-0.1", [
    new Option("--action <values>", "in robot units, with commas between; once, or once for each step")
      .argParser((text: string, before: string[] | undefined) => [...(before ?? []), text])
      .makeOptionMandatory(),
  ]).argument("<clip>", CLIP);
  add("compare", "Say which of two clips is better.", "12:0-29 15:40-69 left")
    .argument("<left>", CLIP)
    .argument("<right>", CLIP)
    .addArgument(new Argument("<choice>", "the better one").choices(["left", "right", "tie", "skip"]));
  add("rank", "Rank whole episodes.", "7 3=12 5").argument(
    "<episodes...>",
    "best first, with = between those that tie",
  );
  describe(parent.command("import"), {
    summary: "Add the comparisons in a CSV file.",
    options: [
      flag.workspace().makeOptionMandatory(),
      new Option("--rows-of <name>", "the imported data set whose rows the file counts, if there are several"),
    ],
    examples: ["reins feedback import comparisons.csv --workspace peg"],
    load: async () => (await import("../commands/import-comparisons.ts")).importComparisons,
  }).argument("<file>", "with the columns left, right and choice, or left_row, right_row, steps and choice");
  add("outcome", "Correct how an episode ended.", "12 success")
    .argument("<episode>", EPISODE)
    .addArgument(new Argument("<outcome>", "how it really ended").choices(CORRECTED_OUTCOMES));
  add("note", "Add a note to an episode.", '12 "The cable snagged."')
    .argument("<episode>", EPISODE)
    .argument("<text>", "the note");
  add("discard", "Leave an episode out of training. Its file stays.", "12").argument("<episode>", EPISODE);
  add("restore", "Bring a discarded episode back.", "12").argument("<episode>", EPISODE);
  add("undo", "Take feedback back. Undoing an undo brings it back again.", "").argument(
    "[id]",
    "as `reins feedback list` shows it (default: the newest that stands)",
  );
}
