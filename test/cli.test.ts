/** The command line's contract, through the built program. */
import { once } from "node:events";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { writePolicyFolder } from "../policy-server/workspace/policy-store.ts";
import { MockRobot, SHELF_TASK } from "./support/mock-robot.ts";
import { constantPolicy } from "./support/policies.ts";
import { expectRefusal, reins, reinsJson, scratch, startReins } from "./support/processes.ts";
import { SKIPS_LONG } from "./support/long.ts";

const shelf = parseTask(SHELF_TASK.replace("elbow]", "elbow]\n    max_age: 10"), "task").task;
const model = (workspace: string, id: string) => readFileSync(join(workspace, "policies", id, "policy.onnx"));
const rehearse = (workspace: string, flags: string) =>
  reinsJson("rehearse", "--workspace", workspace, "--task", "peg", ...flags.split(" "));

describe("a workspace taught by the scripted expert", () => {
  const workspace = mkdtempSync(join(tmpdir(), "reins-"));
  let rehearsed: Awaited<ReturnType<typeof reinsJson>>;
  beforeAll(async () => {
    rehearsed = await rehearse(workspace, "--method dagger --operator expert --minutes 1 --seed 1 --episodes 30");
  });
  afterAll(() => rmSync(workspace, { recursive: true }));

  test("rehearse learns the task, and reports its curve", () => {
    expect(rehearsed).toMatchObject({ operatorMinutes: 1, operatorSuccessRate: 1 });
    expect(rehearsed.successRate).toBeGreaterThanOrEqual(0.9);
    expect(rehearsed.curve).toMatchObject(
      [0.5, 1].map((minute) => ({ minute, operatorMinutes: minute, takeovers: expect.any(Number) })),
    );
  });

  test("episodes lists every tick, with five scripted demos first", async () => {
    const episodes: { steps: number; kind: string; takeovers: number }[] = await reinsJson(
      "episodes",
      "--workspace",
      workspace,
    );
    expect(episodes[0]).toMatchObject({
      id: expect.any(String),
      outcome: "success",
      mark: null,
      operator: "scripted:expert",
    });
    expect(episodes.reduce((sum, { steps }) => sum + steps, 0)).toBe(600);
    expect(episodes.reduce((sum, { takeovers }) => sum + takeovers, 0)).toBe(
      rehearsed.curve[0].takeovers + rehearsed.curve[1].takeovers,
    );
    expect(episodes.slice(0, 5).map(({ kind }) => kind)).toEqual(Array(5).fill("demo"));
  });

  test("evaluate gives the rehearsal's score again", async () => {
    const score = await reinsJson(
      "evaluate",
      "--workspace",
      workspace,
      "--policy",
      "latest",
      "--episodes",
      30,
      "--seed",
      1,
    );
    expect(score).toMatchObject({
      successRate: rehearsed.successRate,
      ticks: rehearsed.ticks,
      episodes: 30,
      interval: rehearsed.interval,
    });
  });

  test("an exported bundle does the task alone, in real time", { retry: 1 }, async () => {
    const bundle = scratch();
    const { files } = await reinsJson(
      "export",
      "--workspace",
      workspace,
      "--policy",
      rehearsed.policy,
      "--out",
      bundle,
    );
    expect(files.map((file: string) => basename(file))).toEqual(["policy.onnx", "policy.json", "runner.py"]);
    // This file gives way to all other work, and a simulator that waits for a core must not be taken for a stale robot.
    const card = JSON.parse(readFileSync(join(bundle, "policy.json"), "utf8"));
    for (const source of [...card.task.observation, card.task.workspace?.position ?? {}]) source.max_age = 100;
    writeFileSync(join(bundle, "policy.json"), JSON.stringify(card));
    const { url } = await startReins("sim", "--task", "peg", "--port", 0, "--seed", 1);
    expect(await reinsJson("run", bundle, "--robot", url, "--episodes", 2)).toMatchObject({
      episodes: 2,
      successRate: 1,
    });
  });

  test("train repeats by seed, and resuming equals not having stopped", async () => {
    const copy = scratch();
    cpSync(workspace, copy, { recursive: true });
    const train = (...flags: (string | number)[]) =>
      reinsJson("train", "--workspace", copy, "--method", "rlif", "--seed", 3, ...flags);
    const whole = await train("--steps", 60);
    await train("--steps", 25);
    const resumed = await train("--steps", 35, "--resume");
    expect(whole).toMatchObject({ steps: 60, device: "cpu", updatesPerSecond: expect.any(Number) });
    expect(model(copy, resumed.policy).equals(model(copy, whole.policy))).toBe(true);
    const wider = await reins("train", "--workspace", copy, "--method", "rlif", "--resume", "--set", "width=32");
    expect(wider).toMatchObject({ code: 2, stderr: expect.stringContaining(`cannot go on from ${resumed.policy}`) });
  });

  test.each([
    ["evaluate --policy v9999", /no policy "v9999"\. Choose from v0001/],
    ["export --policy ../episodes --out unused", /no policy "..\/episodes"/],
    ["train --method rlfi", /no method "rlfi"\. Did you mean "rlif"/],
    ["train --method bc --set widht=3", /no setting "widht"\. Did you mean "width"/],
    ["train --method bc --device dml", /dml/],
    ["train --method bc --steps many", /must be a whole number/],
    ["evaluate --robot localhost:9090", /should look like ws:\/\//],
  ])("`%s` is refused", async (command, message) => {
    await expectRefusal([...command.split(" "), "--workspace", workspace], message);
  });

  test("another task is refused, and the workspace's own is left alone", async () => {
    const task = join(scratch(), "other.yaml");
    const own = readFileSync(join(workspace, "task.yaml"), "utf8");
    writeFileSync(task, own.replace("vector.x, vector.y", "vector.y, vector.x"));
    await expectRefusal(
      ["rehearse", "--workspace", workspace, "--task", task],
      /does not fit the task "peg": its observation 0/,
    );
    expect(readFileSync(join(workspace, "task.yaml"), "utf8")).toBe(own);
  });
});

test("a seeded rehearsal repeats exactly, and another seed differs", async () => {
  const run = async (seed: number) => {
    const workspace = scratch();
    const result = await rehearse(
      workspace,
      `--method rlif --operator sloppy --demos 1 --minutes 0.5 --every 0 --episodes 2 --seed ${seed}`,
    );
    return { result, model: model(workspace, result.policy).toString("base64") };
  };
  const [first, second] = await Promise.all([run(4), run(4)]);
  expect(second).toEqual(first);
  expect((await run(5)).model).not.toBe(first.model);
});

test.skipIf(SKIPS_LONG)("an untrained policy fails, and the sloppy operator is slow and fallible", async () => {
  const [sloppy, expert] = await Promise.all(
    ["sloppy", "expert"].map((name) => rehearse(scratch(), `--operator ${name} --minutes 0 --episodes 60 --seed 1`)),
  );
  expect(sloppy.successRate).toBeLessThanOrEqual(0.1);
  expect(expert.operatorSuccessRate).toBe(1);
  expect(sloppy.operatorSuccessRate).toBeLessThanOrEqual(0.85);
  expect(sloppy.operatorTicks / expert.operatorTicks).toBeGreaterThan(2);
  expect(sloppy.operatorTicks / expert.operatorTicks).toBeLessThan(4);
});

test.skipIf(SKIPS_LONG)(
  "DAgger's scripted teacher labels instead of taking over, and its labels are paid for",
  async () => {
    const workspace = scratch();
    const result = await rehearse(
      workspace,
      "--method dagger --operator expert --set weighting=teacher --demos 1 --minutes 1 --every 0 --episodes 20 --seed 1",
    );
    const labels = readFileSync(join(workspace, "feedback.jsonl"), "utf8").trim().split("\n");
    expect(result.humanShare).toBe(0);
    expect(result.operatorMinutes).toBeCloseTo(1 + (5 * labels.length) / 60);
    expect(result.successRate).toBeGreaterThanOrEqual(0.9);
  },
);

test("a bundle whose model has the wrong shape, other weights or no model at all is refused", async () => {
  const [mock, bundle] = [await MockRobot.start(), scratch()];
  const { card } = constantPolicy(shelf, [0.125, 0]);
  const run = ["run", bundle, "--robot", mock.url, "--yes"];
  for (const [model, message] of [
    [constantPolicy(shelf, [0, 0, 0]).model, /output "action" has the shape \[.*3\], and the task needs \[batch, 2\]/],
    [constantPolicy(shelf, [0.25, 0]).model, /does not give the answers recorded/],
    [Buffer.from("not a model"), /ONNX/],
  ] as const) {
    await writePolicyFolder(bundle, { card, model });
    await expectRefusal(run, message);
  }
  expect(mock.commands).toEqual([]);
});

test("a busy port, an absent robot or a wrong task is refused, and no workspace is made", async () => {
  const squatter = createServer().listen(0, "127.0.0.1");
  await once(squatter, "listening");
  onTestFinished(() => void squatter.close());
  const { port } = squatter.address() as AddressInfo;
  const gone = await MockRobot.start();
  await gone.stop();
  const workspace = join(scratch(), "new");
  await expectRefusal(["sim", "--port", port], /already in use.*--port/);
  await expectRefusal(["serve", "--workspace", workspace, "--port", port], /already in use.*--port/);
  await expectRefusal(["serve", "--workspace", workspace, "--robot", gone.url], /Cannot reach the robot.*refused/);
  await expectRefusal(["rehearse", "--workspace", workspace, "--task", "pge"], /Did you mean "peg"/);
  await expectRefusal(["rehearse", "--workspace", workspace, "--method", "dager"], /Did you mean "dagger"/);
  await expectRefusal(["train", "--workspace", workspace, "--method", "bc"], /is not a workspace/);
  await expectRefusal(["episodes", "--workspace", workspace], /is not a workspace/);
  await expectRefusal(["rehers"], /no command "rehers"\. Did you mean "rehearse"/);
  expect(existsSync(workspace)).toBe(false);
});

test("methods lists what each needs, and doctor checks a robot without moving it", async () => {
  expect(await reinsJson("methods")).toEqual(
    expect.arrayContaining([expect.objectContaining({ name: "rlif", needs: ["takeovers"] })]),
  );
  expect(await reinsJson("methods", "sr-dice")).toMatchObject([{ name: "sr-dice", gives: "estimate" }]);
  const [mock, task] = [await MockRobot.start(), join(scratch(), "task.yaml")];
  writeFileSync(task, JSON.stringify(shelf));
  const { ok, checks } = await reinsJson("doctor", "--device", "cpu", "--task", task, "--robot", mock.url);
  expect([ok, checks.map(({ name }: { name: string }) => name)]).toEqual([
    true,
    expect.arrayContaining(["device", "link", "/joint_states", "/goal"]),
  ]);
  expect([mock.commands, mock.resets]).toEqual([[], 0]);
});

test("every command's help has an example", async () => {
  const commands = [
    ...(await reins("--help")).stdout.split("Commands:")[1].matchAll(/^ {2}([a-z-]+) \[options\]/gm),
  ].map(([, name]) => name);
  expect(commands).toEqual(
    expect.arrayContaining(["serve", "sim", "rehearse", "train", "evaluate", "export", "run", "episodes", "methods"]),
  );
  for (const name of commands) expect((await reins(name, "--help")).stdout).toContain(`Examples:\n  reins ${name}`);
});
