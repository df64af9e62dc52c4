import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { scorePolicy } from "../../policy-server/teaching/lockstep.ts";
import { readTaskFile } from "../../policy-server/workspace/task-file.ts";
import { pythonFor } from "../../scripts/python.js";
import { constantPolicy } from "../support/policies.ts";
import { launch, scratch, stop } from "../support/processes.ts";

// Pushed one way, the pole falls within some ten steps. A pendulum never ends by itself.
test.each([
  ["CartPole-v1", ["--terminal", "success"], 1, { successRate: 1, ticks: expect.closeTo(10, -1) }],
  ["CartPole-v1", [], 1, { successRate: 0 }],
  ["Pendulum-v1", [], 2, { successRate: 0 }],
])("the adapter serves %s %j with a task file that drives it", async (id, flags, limit, score) => {
  const path = join(scratch(), "task.yaml");
  const { child } = launch(pythonFor("interop"), [
    "adapters/gymnasium_bridge.py",
    id,
    "--task",
    path,
    "--port",
    0,
    "--seed",
    1,
    ...flags,
  ]);
  onTestFinished(() => stop(child));
  const { url } = JSON.parse((await once(createInterface({ input: child.stdout }), "line"))[0]);
  const { task } = await readTaskFile(path);
  expect(task.action).toMatchObject([{ min: [-limit], max: [limit] }]);
  expect(await scorePolicy(url, task, constantPolicy(task, [0.5]), { episodes: 3 })).toMatchObject({
    episodes: 3,
    ...score,
  });
});
