/** Practice on simulators. consent.test.ts has it on a robot. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { peg } from "../sim/tasks/peg.ts";
import { recordMixedLogs } from "./support/mixed-logs.ts";
import { reins, reinsJson, scratch } from "./support/processes.ts";

test("on several simulators it learns from a teacher's file, stops by its budget, and repeats by seed", async () => {
  const school = scratch();
  await recordMixedLogs(school, peg, "1", { expert: 3, sloppy: 0, astray: 0 });
  await reinsJson("train", "--workspace", school, "--method", "bc", "--steps", 500, "--seed", 1);
  const teacher = join(school, "policies", "v0001", "policy.onnx");
  const practise = async () => {
    const folder = scratch();
    writeFileSync(join(folder, "task.yaml"), peg.taskFile);
    const flags =
      "--method loki --minutes 0.5 --simulators 2 --every 0 --episodes 1 --seed 1 --set roundSteps=100 --set fitUpdates=20";
    const result = await reinsJson("practise", "--workspace", folder, "--teacher", teacher, ...flags.split(" "));
    return { result, workspace: await Workspace.open(folder, console.error) };
  };
  const [first, second] = await Promise.all([practise(), practise()]);
  expect(first.result).toMatchObject({ ended: "budget", practised: 4 });
  const episodes = await first.workspace.episodes.list();
  expect(episodes.reduce((sum, { steps }) => sum + steps, 0) / 600).toBeCloseTo(first.result.robotMinutes);
  expect(episodes).toMatchObject(Array(4).fill({ operator: "practice", kind: "run" }));
  const [own, other] = await Promise.all(
    [first, second].map(async ({ workspace }) => (await workspace.policies.read("latest")).card),
  );
  expect(own).toMatchObject({ method: "loki", settings: { teacher: "v0001" }, sha256: other.sha256 });
  expect(own.base).toBeUndefined();
  expect(readFileSync(join(first.workspace.folder, "runs", own.run, "metrics.jsonl"), "utf8")).toContain(own.id);

  const taught = await reinsJson(
    "practise",
    "--workspace",
    school,
    ..."--method asaf --until 0.05 --simulators 2 --every 0 --episodes 1 --seed 1".split(" "),
  );
  expect(taught).toMatchObject({ ended: "goal", practised: 20 });
  const refused = await reins("practise", "--workspace", school, "--method", "asaf", "--teacher", teacher);
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('asaf has no setting "teacher"')]);
});
