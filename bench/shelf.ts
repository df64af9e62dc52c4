/** The whole loop on a test robot that shares no code with the simulator, scored by the robot itself. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { SHELF_TASK } from "../test/support/mock-robot.ts";
import { recordShelfDemos } from "../test/support/shelf-demos.ts";
import { ShelfRobot } from "../test/support/shelf-robot.ts";
import { percent, printTable, reins, scratch } from "./support/harness.ts";

const DEMOS = 80;
const [workspace, task] = [scratch(), join(scratch(), "task.yaml")];
writeFileSync(task, SHELF_TASK);
const robot = new ShelfRobot();
await robot.listen(0);

const server = await reins<{ url: string }>("serve", "--workspace", workspace, "--task", task, "--robot", robot.url);
await recordShelfDemos(server.url, DEMOS);
await server.stop();

const rows: (string | number)[][] = [];
for (const [name, flags, episodes] of [
  ["trained", [], 100],
  ["untrained", ["--steps", 0], 20],
] as const) {
  const bundle = scratch();
  await reins("train", "--workspace", workspace, "--method", "dagger", "--seed", 1, ...flags);
  await reins("export", "--workspace", workspace, "--policy", "latest", "--out", bundle);
  robot.successes = robot.resets = 0;
  await reins("run", bundle, "--robot", robot.url, "--episodes", episodes, "--yes");
  rows.push([name, robot.resets, percent(robot.successes / robot.resets)]);
  console.error(rows.at(-1)?.join(" "));
}
await robot.stop();
printTable([`Policy from ${DEMOS} scripted demos`, "Episodes", "Successes, by the robot's count"], rows);
