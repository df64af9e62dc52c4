/** What `reins serve` does before an episode has ended. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { peg } from "../sim/tasks/peg.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { pegWorkspace, publishVersion } from "./support/peg-versions.ts";
import { startReins } from "./support/processes.ts";

const serve = async (folder: string, ...more: string[]) =>
  connectWindow((await startReins("serve", "--workspace", folder, "--no-starter", ...more)).url);

test("a takeover is learned while its episode goes on, and leaves the data if that is discarded", async () => {
  const { folder } = await pegWorkspace(["bad"]);
  writeFileSync(join(folder, "task.yaml"), peg.taskFile.replace("horizon: 120", "horizon: 2000"));
  const window = await serve(folder, "--method", "blend", "--set", "warmupUpdates=20", "--set", "width=8");
  const ticksBy = (driver: string) => window.received("tick").filter(({ step }) => step.driver === driver);
  window.send({ type: "configure", autoSwap: false });
  window.send({ type: "start" });
  await eventually(() => ticksBy("policy").length).toBeGreaterThan(2);
  window.input = { axes: [0.5, 0, 0], clutch: true };
  await eventually(() => ticksBy("human").length).toBeGreaterThan(4);
  window.input = { axes: [0, 0, 0], clutch: false };

  const { policies } = await Workspace.open(folder, expect.unreachable);
  await eventually(() => policies.ids()).toContain("v0002");
  expect(window.received("episode")).toEqual([]);
  expect((await policies.read("v0002")).card.trainedOn).toEqual({ episodes: 1, steps: ticksBy("human").at(-1)!.index });

  window.send({ type: "end", reason: "discard" });
  await eventually(() => window.status?.learner.detail).toMatch(/needs a finished episode/);
});

test("a policy with no doubt of its own asks for help once it gets nowhere, and not while it does well", async () => {
  const { folder, workspace } = await pegWorkspace(["good"]);
  await publishVersion(workspace, "bad", { doubt: undefined });
  const window = await serve(folder);
  window.send({ type: "configure", training: false, askForHelp: true });
  window.send({ type: "usePolicy", id: "v0001" });
  await eventually(() => window.status).toMatchObject({ policy: "v0001", askForHelp: true, doubt: null });
  window.send({ type: "start" });
  await eventually(() => window.received("tick").at(-1)?.step.doubt).toBeDefined();
  expect(window.received("episode").length).toBeGreaterThanOrEqual(3);
  window.send({ type: "pause" });

  window.send({ type: "usePolicy", id: "v0002" });
  await eventually(() => window.status).toMatchObject({ policy: "v0002", mode: "stopped", doubt: { warn: null } });
  window.send({ type: "start" });
  await eventually(() => window.status?.mode).toBe("asking");
  const { episode, index, step } = window.received("tick").at(-1)!;
  expect([step.policy, step.doubt! > 0]).toEqual(["v0002", true]);
  window.send({ type: "start" });
  await eventually(() => window.received("tick").at(-1)!.index).toBeGreaterThan(index);
  const resumed = window.received("tick").find((tick) => tick.episode === episode && tick.index === index + 1);
  expect(resumed?.step.doubt).toBe(0);
});
