import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { SHELF_TASK } from "../../test/support/mock-robot.ts";
import { fileOf } from "../../test/support/transfers.ts";
import { confirmGuesses } from "./confirm-guesses.ts";
import { parseTask } from "./task-file.ts";

const shown = parseTask(SHELF_TASK.replace("limit: 0.25", "limit: 0.25\n    guessed: [limit]"), "task");
const edited = shown.text.replace("0.25", "25");

test("a limit that the operator was not shown is not confirmed", async () => {
  await expect(confirmGuesses(dirname(fileOf("task.yaml", edited)), shown.task)).rejects.toThrow(/has changed/);
  const source = fileOf("shelf.yaml", edited);
  const { action } = await confirmGuesses(dirname(fileOf("task.yaml", shown.text)), shown.task, source);
  expect([action[0]!.guessed, readFileSync(source, "utf8")]).toEqual([undefined, edited]);
});
