import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { expect, test } from "vitest";
import { launch, reins, reinsJson, scratch, startReins } from "./support/processes.ts";
import { fileOf } from "./support/transfers.ts";

/** The action is minus a tenth of the observation. The second episode has a gap. */
const CSV = `episode,time,observation.0,action.0\n${[0, 1, 2]
  .flatMap((episode) =>
    [...Array(40).keys()].map((at) => {
      const seen = (episode - 1.3) * 0.9 ** at;
      return `${episode},${at / 10 + Number(episode === 1 && at > 20)},${seen},${-seen / 10}\n`;
    }),
  )
  .join("")}`;

test("old recordings are previewed, imported, checked, trained on, exported and merged, with no robot", async () => {
  const [csv, home] = [fileOf("reach.csv", CSV), scratch()];
  const [folder, out] = [join(home, "reach"), join(home, "out.csv")];
  const inFolder = (...args: (string | number)[]) => reinsJson(...args, "--workspace", folder);
  const { stdout } = await reins("import", csv, "--workspace", folder, "--preview");
  expect(stdout).toMatch(/observation.*▁.*▄[^]*would add 3 episodes, 120 steps/);
  expect(existsSync(folder)).toBe(false);

  expect(await inFolder("import", csv)).toMatchObject({ episodes: 3, steps: 120 });
  const gaps = (await inFolder("health")).map(({ findings }) => findings.filter(({ kind }) => kind === "gap").length);
  expect(gaps).toEqual([0, 1, 0]);
  const refused = await reins("train", "--workspace", folder, "--method", "dagger");
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringMatching(/once they are marked good/)]);
  expect(await inFolder("import", csv, "--mark", "good")).toMatchObject({ episodes: 0, skipped: 3 });
  const { policy } = await inFolder("train", "--method", "dagger", "--steps", 20);
  expect(await inFolder("policies", "--pin", policy)).toMatchObject([{ id: policy, kept: ["pinned"] }]);

  expect(await inFolder("export", "--format", "csv", "--only", "2", "--out", out)).toMatchObject({
    files: [out],
    steps: 40,
  });
  const again = await reins("export", "--workspace", folder, "--format", "csv", "--out", out);
  expect([again.code, again.stderr]).toEqual([2, expect.stringMatching(/there already/)]);
  await reinsJson("import", out, "--workspace", join(home, "other"), "--task", join(folder, "task.yaml"));
  expect(await reinsJson("merge", folder, "--workspace", join(home, "other"))).toMatchObject({
    episodes: 2,
    skipped: 1,
  });
});

test("the library's example registers a method, trains it and runs its policy; the app then opens that workspace", async () => {
  const [home, root] = [scratch(), join(import.meta.dirname, "..")];
  mkdirSync(join(home, "node_modules"));
  symlinkSync(root, join(home, "node_modules", "reins"), "junction");
  writeFileSync(
    join(home, "example.mjs"),
    transformSync(readFileSync(join(root, "examples/robust-cloning.ts"), "utf8"), { loader: "ts" }).code,
  );
  const folder = join(home, "reach");
  const { code, stdout, stderr } = await launch(process.execPath, [
    join(home, "example.mjs"),
    fileOf("reach.csv", CSV),
    folder,
  ]).result;
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout.trim().split("\n").at(-1)!)).toEqual({
    policy: "v0001",
    recorded: [0.13],
    answered: [expect.closeTo(0.13, 2)],
  });

  const { url } = await startReins("serve", "--workspace", folder);
  const { origin, hash } = new URL(url);
  const put = (path: string, headers = {}) =>
    new Promise((resolve) =>
      request(origin, { path, method: "PUT", headers }, ({ statusCode }) => resolve(statusCode)).end("a"),
    );
  const token = `?${hash.slice(1)}`;
  expect(await put(`/upload/batch/a.csv${token}`)).toBe(204);
  expect(await put("/upload/batch/a.csv")).toBe(401);
  expect(await put(`/upload/batch/a.csv${token}`, { origin: "http://elsewhere.invalid" })).toBe(401);
  for (const path of ["batch/..%2Fa.csv", "../a.csv", `batch/${encodeURIComponent(join(home, "a.csv"))}`])
    expect(await put(`/upload/${path}${token}`)).toBe(400);
  expect(existsSync(join(home, "a.csv"))).toBe(false);
});
