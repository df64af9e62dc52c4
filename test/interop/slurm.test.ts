/** A sweep on a real Slurm. slurm/run.sh starts a cluster of one node, and runs this file against it. */
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { eventually } from "../support/client.ts";
import { launchReins, reins, scratch } from "../support/processes.ts";

const SWEEP = "--seeds 1-2 --vary method=blend,dagger -- rehearse --operator expert --minutes 0.5".split(" ");
const hasCluster = process.env.REINS_TEST_SLURM === "1";
if (!hasCluster) console.warn("The Slurm tests are skipped: test/interop/slurm/run.sh runs them.");

describe.skipIf(!hasCluster)("on Slurm", { timeout: 600_000 }, () => {
  test("a job array gives the same table as local processes", async () => {
    const [local, cluster] = [scratch(), join(scratch(), "it's $HOME, 100%")];
    for (const flags of [[local], [cluster, "--slurm"]]) {
      const { code, stderr } = await reins("sweep", "--out", ...flags, ...SWEEP);
      expect(code, stderr).toBe(0);
    }
    for (const name of ["table.md", "runs.csv", "curves.svg"])
      expect(readFileSync(join(cluster, name), "utf8")).toBe(readFileSync(join(local, name), "utf8"));
    expect(readdirSync(join(cluster, "slurm")).filter((name) => name.endsWith(".log"))).toHaveLength(4);
  });

  test("Slurm's refusal is passed on, and Ctrl-C cancels the array", async () => {
    expect(await reins("sweep", "--out", scratch(), "--sbatch=--partition=none", ...SWEEP)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/Slurm refused.*partition/),
    });
    const queue = () => execFileSync("squeue", ["--noheader"], { encoding: "utf8" });
    const { child, result } = launchReins("sweep", "--out", scratch(), "--slurm", "--", "rehearse", "--minutes", 100);
    await eventually(queue).toMatch(/ R /);
    child.kill("SIGINT");
    expect((await result).stderr).toMatch(/Interrupted/);
    await eventually(queue).toBe("");
  });
});
