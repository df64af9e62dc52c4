/** `reins sweep` in local processes. test/interop/slurm.test.ts has the cluster. */
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { reins, reinsJson, scratch } from "./support/processes.ts";
import { SKIPS_LONG } from "./support/long.ts";

const REHEARSE = "rehearse --task peg --method dagger --operator expert --minutes 0.1 --every 6 --episodes 2".split(
  " ",
);
const sweep = async (out: string, flags: string, command: string[]) => {
  const { code, stdout, stderr } = await reins("sweep", "--json", "--out", out, ...flags.split(" "), "--", ...command);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
};

test.skipIf(SKIPS_LONG)(
  "its runs equal the command's own, more values reuse them, and train gets a copy of the logs",
  async () => {
    const [out, alone] = [scratch(), scratch()];
    const [first, own] = await Promise.all([
      sweep(out, "--seeds 2 --vary warmupUpdates=200", REHEARSE),
      reinsJson(...REHEARSE, "--set", "warmupUpdates=200", "--seed", 2, "--workspace", alone),
    ]);
    const result = join(out, "runs", "warmupUpdates=200,seed=2", "result.json");
    expect(JSON.parse(readFileSync(result, "utf8"))).toEqual({ version: 1, ...own });
    expect(first.rows).toMatchObject([{ seeds: [2], successRate: { median: own.successRate } }]);

    const writtenAt = statSync(result).mtimeMs;
    const trained = scratch();
    const [wider, retrained] = await Promise.all([
      sweep(out, "--seeds 2 --vary warmupUpdates=200,300", REHEARSE),
      sweep(trained, "--seeds 1 --vary method=bc", ["train", "--workspace", alone, "--steps", "1000"]),
    ]);
    expect([wider.rows.length, statSync(result).mtimeMs]).toEqual([2, writtenAt]);
    expect(readFileSync(join(out, "curves.svg"), "utf8").match(/<polyline/g)).toHaveLength(2);
    expect(retrained.rows).toMatchObject([{ values: { method: "bc" }, successRate: { median: expect.any(Number) } }]);
    expect(readdirSync(join(alone, "policies"))).toEqual([own.policy]);

    const other = await reins("sweep", "--out", out, "--", "rehearse", "--task", "pick");
    expect(other).toMatchObject({ code: 2, stderr: expect.stringContaining("holds a sweep of") });
  },
);

test.skipIf(SKIPS_LONG)(
  "--until-taught ends at the third good point, and --rough-curve leaves the minutes as they are",
  async () => {
    const words = "rehearse --task peg --method dagger --operator expert --minutes 3 --every 10 --episodes 1";
    const taught = (...flags: string[]) =>
      reinsJson(...words.split(" "), "--seed", 1, "--workspace", scratch(), "--until-taught", ...flags);
    const [exact, rough] = await Promise.all([taught(), taught("--rough-curve")]);
    const rates = ({ curve }: typeof exact): number[] =>
      curve.map((point: { successRate: number }) => point.successRate);
    expect(
      rates(exact)
        .map((rate) => rate >= 0.95)
        .slice(-4),
    ).toEqual([false, true, true, true]);
    expect(exact.minutesTo95).toBe(exact.curve.at(-3).operatorMinutes);
    expect(rough.minutesTo95).toBe(exact.minutesTo95);
    expect(rates(rough).slice(-3)).toEqual(rates(exact).slice(-3));
    expect(rates(rough)).not.toEqual(rates(exact));
  },
);

test("a run that fails is named with its log", async () => {
  const [out, empty] = [scratch(), scratch()];
  await reinsJson("rehearse", "--workspace", empty, "--method", "bc", "--minutes", 0, "--episodes", 1);
  const { code, stderr } = await reins(
    "sweep",
    "--out",
    out,
    "--seeds",
    1,
    "--",
    "train",
    "--workspace",
    empty,
    "--method",
    "bc",
  );
  const log = join(out, "runs", "seed=1", "log.txt");
  expect([code, stderr]).toEqual([1, expect.stringContaining(log)]);
  expect(readFileSync(log, "utf8")).toMatch(/bc needs/);
});

test.each([
  ["--vary widht=8 -- rehearse", /Did you mean "width"/],
  ["--vary operator=expert,clumsy -- rehearse", /clumsy/],
  ["--seeds 5-1 -- rehearse", /must rise/],
  ["--seeds 1-600 --vary task=peg,pick -- rehearse", /at most 1000/],
  ["-- rehearse --minuts 1", /does not take "--minuts"/],
  ["-- run bundle", /rehearse or train/],
])("%s is refused before any run", async (flags, reason) => {
  const out = join(scratch(), "out");
  expect(await reins("sweep", "--out", out, ...flags.split(" "))).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(reason),
  });
  expect(existsSync(out)).toBe(false);
});

test("a folder of other files is left alone", async () => {
  const out = scratch();
  writeFileSync(join(out, "table.md"), "mine");
  expect((await reins("sweep", "--out", out, "--", "rehearse")).stderr).toMatch(/holds other files/);
  expect(readdirSync(out)).toEqual(["table.md"]);
});
