/** `--model chunked` through the built program and the library. */
import { appendFileSync, cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { withModel } from "../policy-server/engine/inference.ts";
import { loadPolicy, openWorkspace } from "../policy-server/library/index.ts";
import { reins, reinsJson, scratch } from "./support/processes.ts";

const SMALL = "--set width=64 --set batch=64 --set chunk=8 --set execute=4";
const taught = mkdtempSync(join(tmpdir(), "reins-"));
const words = (line: string, workspace = taught) => [...line.split(" "), "--workspace", workspace];
const cardOf = (folder: string) => JSON.parse(readFileSync(join(folder, "policy.json"), "utf8"));
let rehearsed: { policy: string; successRate: number };

beforeAll(async () => {
  const lesson = "--task peg --method dagger --operator expert --demos 10 --minutes 1 --every 0 --episodes 20 --seed 1";
  rehearsed = await reinsJson(...words(`rehearse --model chunked ${SMALL} ${lesson}`));
});
afterAll(() => rmSync(taught, { recursive: true }));

function copy(): string {
  const folder = join(scratch(), "copy");
  cpSync(taught, folder, { recursive: true });
  return folder;
}

test("a chunked policy is taught by takeovers, scores the same twice, and copes with slow inference", async () => {
  expect(rehearsed.successRate).toBeGreaterThanOrEqual(0.8);
  const evaluate = (flags = "") => reinsJson(...words(`evaluate --episodes 10 --seed 3${flags}`));
  const [once, again, slow] = [await evaluate(), await evaluate(), await evaluate(" --inference-ticks 2")];
  expect(again).toEqual(once);
  expect(slow.ticks).not.toBe(once.ticks);
  expect(slow.successRate).toBeGreaterThanOrEqual(0.6);
});

test("its bundle keeps the contract, and the library plays it", async () => {
  const bundle = scratch();
  await reinsJson(...words(`export --out ${bundle}`));
  const card = cardOf(bundle);
  expect(card).toMatchObject({ version: 2, execute: 4 });
  const [n, m] = [card.observation.length, card.action.length];
  const model = readFileSync(join(bundle, "policy.onnx"));
  const shapes = await withModel(model, ({ inputs, outputs }) =>
    Object.fromEntries([...inputs, ...outputs].map(({ name, shape }) => [name, shape])),
  );
  expect(shapes).toEqual({
    ...{ observation: ["batch", n], history: ["batch", 1, n], noise: ["batch", 8, m] },
    ...{ actions: ["batch", 8, m], action: ["batch", m] },
  });
  expect(model.includes("Random")).toBe(false);

  const policy = await loadPolicy(bundle);
  const play = (seed: number) => (
    policy.reset(seed),
    Promise.all([0, 0, 0].map(() => policy.act(card.checks[0].observation)))
  );
  const [first, again, other] = [await play(1), await play(1), await play(2)];
  await policy.close();
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
});

test("the flag, the task, or the version that is resumed picks the kind of policy", async () => {
  const folder = copy();
  const train = async (flags: string) => {
    const { policy } = await reinsJson(...words(`train --steps 8 --method ${flags}`, folder));
    return cardOf(join(folder, "policies", policy));
  };
  const before = cardOf(join(folder, "policies", rehearsed.policy));
  expect(await train("dagger --resume")).toMatchObject({ version: 2, updates: before.updates + 8 });
  expect(await train("dagger")).toSatisfy(({ version, execute }) => version === 1 && execute === undefined);
  appendFileSync(join(folder, "task.yaml"), "\nmodel: chunked\n");
  const workspace = await openWorkspace(folder);
  expect(await workspace.train({ method: "blend", steps: 1, settings: { width: 8 } })).toMatchObject({ version: 2 });
  expect(await workspace.train({ method: "bc", model: "mlp", steps: 1 })).toMatchObject({ version: 1 });
  expect(await reins(...words("train --method rlif", folder))).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("rlif cannot train a chunked policy"),
  });

  appendFileSync(join(folder, "task.yaml"), "points: {hand: [0, 1], goal: [2, 3]}\n");
  await expect((await openWorkspace(folder)).train({ method: "dagger", resume: true })).rejects.toThrow(
    /points.*have changed/,
  );
});

test("it practises, and can be a teacher", async () => {
  const folder = copy();
  const practised = await reinsJson(
    ...words(
      "practise --method blend --model chunked --set width=16 --set warmupUpdates=16 --set updatesPerTick=0.05 --minutes 0.2 --simulators 1 --every 0 --episodes 1 --seed 1",
      folder,
    ),
  );
  expect([practised.practised > 0, cardOf(join(folder, "policies", practised.policy)).version]).toEqual([true, 2]);
  const workspace = await openWorkspace(folder);
  const pupil = await workspace.train({ method: "loki", steps: 4, settings: { teacher: rehearsed.policy } });
  expect(pupil.settings.teacher).toBe(rehearsed.policy);
});
