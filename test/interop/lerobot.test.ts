import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { decodeFrame } from "../../policy-server/vision/images.ts";
import { mean } from "../../protocol/numbers.ts";
import { pythonFor } from "../../scripts/python.js";
import { hasOutsideData, outsideData } from "../support/outside-data.ts";
import { runForJson, scratch } from "../support/processes.ts";
import { useTransfers } from "../support/transfers.ts";

const isWanted = Boolean(process.env.REINS_TEST_LEROBOT);
if (!isWanted)
  console.warn("The tests against LeRobot are skipped: set REINS_TEST_LEROBOT=1 to install it, with PyTorch.");

describe.skipIf(!isWanted)("LeRobot", () => {
  const { bringIn, takeOut } = useTransfers();
  let python: string;
  beforeAll(() => void (python = pythonFor("lerobot")), 1_800_000);
  const theirs = (...args: string[]) => runForJson(python, join(import.meta.dirname, "lerobot/peer.py"), ...args);
  const single = (values: number[]) => values.map((value) => Math.fround(value) + 0);
  const ours = ({ episodes }) =>
    episodes.flatMap(({ steps }, index) =>
      steps.map(({ observation, action }) => [index, single(observation), single(action)]),
    );
  const loaded = (items) =>
    items.map((item) => [item.episode_index, single(item["observation.state"]), single(item.action)]);
  const copyOf = (path: string) => {
    const copy = join(scratch(), "data");
    cpSync(path, copy, { recursive: true });
    return copy;
  };

  test.skipIf(!hasOutsideData).each([
    ["rebot-pick-place-v3.0", "read"],
    ["koch-screwdriver-v2.1", "convert"],
  ])("%s equals what its loader gives", async (name, how) => {
    const path = outsideData(`lerobot/${name}`);
    expect(ours(await bringIn(path))).toEqual(loaded(await theirs(how, copyOf(path))));
  });

  test("its loader iterates our export of a taught workspace, which imports again as the same steps", async () => {
    const { folder, ...taught } = await bringIn(join(import.meta.dirname, "../fixtures/v1/workspace"));
    const exported = await takeOut(folder, "lerobot");
    const items = await theirs("read", exported);
    expect(loaded(items)).toEqual(ours(taught));
    expect(items.map(({ intervention }) => intervention)).toEqual(
      taught.episodes.flatMap(({ steps }) => steps.map(({ driver }) => driver === "human")),
    );
    expect(new Set(items.map((item) => item["reins.mark"]))).toEqual(new Set([1, 0, -1]));
    expect(ours(await bringIn(exported))).toEqual(ours(taught));
  });

  test("a v3 set with AV1 video that it wrote imports with its frames in step, and goes back so", async () => {
    const root = join(scratch(), "data");
    await theirs("write", root);
    expect(readFileSync(join(root, "meta/info.json"), "utf8")).toContain('"av1"');
    const { workspace, episodes, folder } = await bringIn(root);
    expect(await workspace.episodes.list()).toMatchObject(
      [23, 31, 17].map((steps) => ({ steps, humanSteps: 4, takeovers: 1 })),
    );
    for (const { header, steps } of episodes) {
      const { front, wrist } = await workspace.episodes.readFrames(header.id);
      for (const [at, { observation }] of steps.entries())
        for (const frame of [front[at], wrist[at]])
          expect(Math.round((await decodeFrame(frame!)).rgb[0] / 8)).toBe(observation[0]);
    }
    const exported = await takeOut(folder, "lerobot");
    const items = await theirs("read", exported);
    expect(items.map((item) => Math.round(item["observation.images.wrist"] / 8))).toEqual(
      items.map((item) => item["observation.state"][0]),
    );
    expect(loaded(items)).toEqual(ours({ episodes }));

    const left = items.filter((item) => item.episode_index > 0);
    const meanOf = (pick: (item) => number, digits: number) => expect.closeTo(mean(left.map(pick))!, digits);
    expect(await theirs("without_first", exported)).toMatchObject({
      action: [0, 1].map((at) => meanOf(({ action }) => action[at], 4)),
      "observation.images.wrist": Array(3).fill([[meanOf((item) => item["observation.images.wrist"] / 255, 1)]]),
    });
  });
});
