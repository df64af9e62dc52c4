/** Each protocol against its makers' own encoder. */
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { exportBundle } from "../../policy-server/deploy/bundle.ts";
import { runnable } from "../../policy-server/library/policy.ts";
import type { Policy } from "../../protocol/policy.ts";
import { pythonFor } from "../../scripts/python.js";
import { importInto, onnxFile, taskWith } from "../support/bases.ts";
import { eventually } from "../support/client.ts";
import { launch, runForJson, scratch, startReins } from "../support/processes.ts";
import { startPython } from "../support/python-servers.ts";

const PEERS = join(import.meta.dirname, "servers/peers.py");
const red = (value: number, width = 64) => ({
  width,
  height: 64,
  rgb: Uint8Array.from({ length: 192 * width }, (_, at) => (at % 3 ? 0 : value)),
});
let python: string;
beforeAll(() => void (python = pythonFor("servers")));

function useKey(key: string): void {
  vi.stubEnv("REINS_POLICY_KEY", key);
  onTestFinished(() => void vi.unstubAllEnvs());
}

test("an openpi server gets LIBERO's keys, with padded pictures and the prompt, and its errors are passed on", async () => {
  const { url } = await startPython(python, [PEERS, "echo"]);
  const task = taskWith(2, 3, { cameras: ["wrist", "front"] });
  await eventually(() => importInto(task, url).then(() => true, String)).toBe(true);
  const policy = await runnable(await importInto(task, url, { execute: 2 }));
  const act = (wrist = red(40)) => policy.act([1, 2], { wrist, front: red(9) }, "lift it");
  expect([await act(), await act(), await act(red(40, 128))]).toEqual([
    [3, 40, 7],
    [4, 40, 7],
    [3, 0, 7],
  ]);
  await policy.close();
  await expect(importInto(task, url, { map: { state: "0-1" } })).rejects.toThrow(
    /failed with: KeyError: 'observation\/state'.*It was sent/,
  );
  await expect(importInto({ ...task, action: taskWith(2, 2).action }, url)).rejects.toThrow("--map actions=0-1");
});

test("a GR00T server gets each modality as its configuration asks, and needs its token", async () => {
  const { url, child } = await startPython(python, [PEERS, "groot"]);
  const task = taskWith({ "/arm": 3, "/gripper": 1 }, 3, { cameras: ["front", "wrist"] });
  await expect(importInto(task, url)).rejects.toThrow("Unauthorized");
  useKey("secret");
  const policy = await runnable(await importInto(task, url, { execute: 1 }));
  const act = (value: number) => policy.act([value, value, value, 50], { wrist: red(40) }, "lift");
  expect([await act(1), await act(2), await act(4), await act(8)]).toEqual(
    [0, 3, 9, 18].map((change) => [change, 40, 4]),
  );
  child.kill("SIGKILL");
  await expect(act(1)).rejects.toThrow(/policy server at tcp:.* gave no answer/);
  await policy.close();
});

test("openpi-client drives a policy that we serve, and only with its key", async () => {
  const file = onnxFile({ obs: [1, 2] }, (graph) => ({
    plan: [graph.node("Mul", ["obs", graph.floats([1, 2, 3], [1, 3, 1])]), [1, 3, 2]],
  }));
  const bundle = scratch();
  await exportBundle((await importInto(taskWith(2, 2), file)) as Policy, bundle);
  useKey("secret");
  const { url } = await startReins("serve-policy", bundle, "--port", 0);
  expect(await runForJson(python, PEERS, "ask", url, "[[1, 2], [0.5, -1]]")).toMatchObject({
    metadata: { execute: 2, inputs: { "observation/state": { size: [2] } } },
    answers: [
      [
        [1, 2],
        [2, 4],
        [3, 6],
      ],
      [
        [0.5, -1],
        [1, -2],
        [1.5, -3],
      ],
    ],
    refusal: expect.stringContaining('needs "observation/state" with 2 values'),
  });
  expect((await fetch(`${url.replace("ws", "http")}/healthz`)).status).toBe(200);
  useKey("another");
  const locked = await startReins("serve-policy", bundle, "--port", 0);
  expect((await launch(python, [PEERS, "ask", locked.url, "[]"]).result).stderr).toMatch(/HTTP 401/);
});
