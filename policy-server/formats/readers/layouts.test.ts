import { describe, expect, test } from "vitest";
import {
  csvOf,
  hdf5Of,
  lengthsOf,
  leRobotOf,
  type LeRobotFile,
  npzOf,
  observationsOf,
  range,
} from "../../../test/support/data-sets.ts";
import { hasFfmpeg } from "../../../scripts/system-packages.js";
import { fileOf, useTransfers } from "../../../test/support/transfers.ts";
import { decodeFrame } from "../../vision/images.ts";

const { bringIn } = useTransfers();
type Found = Awaited<ReturnType<typeof bringIn>>;

const firstValues = (found: Found) => observationsOf(found).map((steps) => steps.map(([first]) => first));
const outcomesOf = ({ episodes }: Found) => episodes.map(({ end }) => end.reason);
const pixelsOf = ({ workspace, episodes }: Found, camera: string) =>
  Promise.all(
    episodes.map(async ({ header }) =>
      Promise.all((await workspace.episodes.readFrames(header.id))[camera].map((frame) => decodeFrame(frame!))),
    ),
  );

describe("LeRobot", () => {
  const file = (number: number, more: Partial<LeRobotFile> = {}): LeRobotFile => {
    const times = more.times ?? [0, 0.1, 0.2];
    return { number, times, vectors: { "observation.state": times.map(() => [number]) }, ...more };
  };
  const greysOf = async (found: Found) =>
    (await pixelsOf(found, "top")).map((frames) => frames.slice(0, -1).map(({ rgb }) => 20 * Math.round(rgb[0] / 20)));
  const names = {};

  test("an episode that only data/ has is left out, and one that only meta/ has is missed", async () => {
    const found = await bringIn(
      await leRobotOf({ names, files: [file(0), file(1), file(2)], listed: { 1: 3, 2: 4, 5: 3 } }),
    );
    expect(firstValues(found)).toEqual([
      [1, 1, 1],
      [2, 2, 2],
    ]);
    expect(found.preview.warnings.join()).toMatch(/Episode 0 is left out.*lists episode 5.*2 \(3, not 4\)/);
  });

  test("files that share an index, and takes that share a file, are episodes of their own", async () => {
    const files = [file(0, { index: 4 }), file(1, { index: 4 }), file(2, { times: [0, 0.1, 0.2, 0, 0.1] })];
    expect(lengthsOf(await bringIn(await leRobotOf({ names, files })))).toEqual([3, 3, 3, 2]);
  });

  describe.skipIf(!hasFfmpeg())("with video", () => {
    const grey = (level: number) => [level, level, level];

    test.each([
      ["files", { 0: 3, 1: 3 }, { 0: grey(40), 1: grey(160) }],
      ["rows", { 1: 3, 3: 3 }, { 1: grey(40), 3: grey(160) }],
    ])("that is numbered like its %s stays with its episode", async (_, listed, videos) => {
      const set = await leRobotOf({ names, files: [file(0, { index: 1 }), file(1, { index: 3 })], listed, videos });
      expect(await greysOf(await bringIn(set))).toEqual([grey(40), grey(160)]);
    });

    test.each([
      [
        [0.1, 0.2, 0.3],
        [40, 80, 120],
        [40, 80, 120],
      ],
      [
        [7, 7.1, 7.2],
        [40, 80, 120],
        [40, 80, 120],
      ],
      [
        [0.1, 0.2, 0.3],
        [40, 80, 120, 160],
        [80, 120, 160],
      ],
    ])("times %j in a video of %j show %j", async (times, greys, wanted) => {
      expect(
        await greysOf(await bringIn(await leRobotOf({ names, files: [file(0, { times })], videos: { 0: greys } }))),
      ).toEqual([wanted]);
    });

    test.each([
      [/index and file name differ/, [file(0, { index: 1 }), file(1, { index: 0 })], { 0: grey(40), 1: grey(80) }],
      [/Time goes back/, [file(0, { times: [0, 0.1, 0] })], { 0: grey(40) }],
      [/has no frame 2 for episode 0/, [file(0)], { 0: [40, 40] }],
    ])("is refused with %s, and imports without it", async (cause, files, videos) => {
      const set = await leRobotOf({ names, files, videos });
      await expect(bringIn(set)).rejects.toThrow(cause);
      expect((await bringIn(set, { video: false })).counts.steps).toBe(files.flatMap(({ times }) => times).length);
    });

    test("that is too long, or shows depth, is pointed out", async () => {
      const { preview } = await bringIn(
        await leRobotOf({
          names,
          files: [file(0)],
          videos: { 0: range(9, () => 40) },
          videoKey: "observation.images.top_depth",
        }),
      );
      expect(preview.task.cameras).toMatchObject([{ name: "top_depth", learn: false }]);
      expect(preview.warnings.join()).toMatch(/shows depth.*longer than the rows/);
    });
  });
});

describe("HDF5", () => {
  const steps = range(3, (at) => [at, at]);

  test("Isaac Lab's success and rate are read", async () => {
    const demo = (success: number) => ({
      "@success": success,
      actions: steps,
      obs: { joints: steps.map(([at]) => [at + success]) },
    });
    const found = await bringIn(
      await hdf5Of({
        data: { "@env_args": '{"sim_args": {"dt": 0.005, "decimation": 8}}', demo_0: demo(0), demo_1: demo(1) },
      }),
    );
    expect([outcomesOf(found), found.preview.task.rate]).toEqual([["failure", "success"], 25]);
  });

  test("pictures are found in any layout, and depth is named as left out", async () => {
    const plane = (level: number) => range(8, () => range(12, () => level));
    const obs = {
      ...{
        joints: steps,
        planes: { bytes: range(3, () => [200, 100, 20].map(plane)) },
        grey: { bytes: range(3, () => plane(60)) },
      },
      ...{ floats: range(3, () => [0.8, 0.4, 0].map(plane)), front_depth: range(3, () => plane(1.5)) },
    };
    const found = await bringIn(await hdf5Of({ data: { demo_0: { actions: steps, obs } } }));
    for (const [camera, colour] of Object.entries({
      planes: [200, 100, 20],
      grey: [60, 60, 60],
      floats: [200, 100, 0],
    })) {
      const [[{ width, height, rgb }]] = await pixelsOf(found, camera);
      expect([width, height, ...[...rgb.subarray(0, 3)].map((level) => 20 * Math.round(level / 20))]).toEqual([
        12,
        8,
        ...colour,
      ]);
    }
    expect(observationsOf(found)).toEqual([steps]);
    expect(found.preview.warnings).toContainEqual(expect.stringMatching(/front_depth.*left out/));
  });

  test.each([
    ["the first of MuJoCo's states", { states: range(4, (at) => [3 + at / 25, at * at]) }],
    ["a key", { obs: { sim_time: range(4, (at) => [at / 25]), slide: range(4, (at) => [at * at]) } }],
  ])("a clock in %s gives the rate, and is not observed", async (_, seen) => {
    const found = await bringIn(await hdf5Of({ data: { demo_0: { actions: range(4, () => [0]), ...seen } } }));
    expect([found.preview.task.rate, observationsOf(found)]).toEqual([25, [[[0], [1], [4], [9]]]]);
  });
});

describe("arrays", () => {
  const column = (values: number[]) => values.map((value) => [value]);

  test("an episode ends where the next observation is not the next row, and its success is read", async () => {
    const [observations, next_observations] = [
      [0, 1, 2, 10, 11, 12, 13],
      [1, 2, 3, 11, 12, 13, 14],
    ].map(column);
    const found = await bringIn(
      npzOf({ observations, next_observations, success: [0, 0, 1, 0, 0, 0, 0], notes: range(7, () => 0) }),
    );
    expect([lengthsOf(found), outcomesOf(found)]).toEqual([
      [3, 4],
      ["success", "unknown"],
    ]);
    expect(found.preview.leftOut).toEqual([expect.stringMatching(/not used: notes/)]);
  });

  test("shuffled transitions are pointed out", async () => {
    const order = [3, 0, 5, 1, 4, 2];
    const { preview } = await bringIn(
      npzOf({ observations: column(order), next_observations: column(order.map((at) => at + 1)) }),
    );
    expect(preview.warnings).toContainEqual(expect.stringMatching(/may be shuffled/));
  });

  test("environments side by side are taken apart, and a stack of episodes is not", async () => {
    const observations = range(5, (step) => range(3, (environment) => [100 * environment + step]));
    const dones = range(5, (step) => range(3, (environment) => Number(step === 1 + environment)));
    expect(firstValues(await bringIn(npzOf({ observations, dones })))).toEqual([
      [0, 1],
      [2, 3, 4],
      [100, 101, 102],
      [103, 104],
      [200, 201, 202, 203],
      [204],
    ]);
    const stack = {
      observations: range(2, (episode) => range(4, (step) => [episode / 10 + step])),
      dones: [
        [0, 0, 0, 1],
        [0, 1, 1, 1],
      ],
    };
    expect(firstValues(await bringIn(npzOf(stack)))).toEqual([
      [0, 1, 2, 3],
      [0.1, 1.1],
    ]);
  });
});

describe("text", () => {
  const rows = (...labels: string[]) => labels.map((label, at) => [label, at + 1]);

  test("names that look the same are one episode", async () => {
    expect(
      lengthsOf(await bringIn(csvOf("episode,obs0", rows("café 1", "cafe\u0301\u202f1", "caf\u200bé  1")))),
    ).toEqual([3]);
  });

  test.each(["**run 1**", "<b>run 1</b>", "Run 1", "\u001b[1mrun 1\u001b[0m"])(
    "%j beside run 1 is pointed out",
    async (name) => {
      const { preview } = await bringIn(csvOf("episode,obs0", rows(name, "run 1", "run 1.1", "run 11")), {
        rate: 10,
        actions: "none",
      });
      expect(preview.warnings.filter((warning) => /almost the name/.test(warning))).toEqual([
        expect.stringMatching(/Line 3/),
      ]);
    },
  );

  test("a row of totals is left out by its label, or refused by its values", async () => {
    const found = await bringIn(csvOf("episode,obs0", rows("a", "a", "a Total", "b", "Mittelwert")));
    expect([firstValues(found), found.preview.leftOut!.join()]).toEqual([
      [[1, 2], [4]],
      expect.stringMatching(/Line 4.*Line 6/),
    ]);
    await expect(bringIn(csvOf("episode,obs0", [...rows("a", "a", "a"), ["Yhteensä", 6]]))).rejects.toThrow(
      /Line 5.*totals/,
    );
  });

  test("keys that only later lines have are read, or named", async () => {
    const lines = [
      '{"episode": 1, "observation": [1]}',
      '{"episode": 1, "observation": [2], "next": [3], "success": true, "force": 4}',
    ];
    const { episodes, preview } = await bringIn(fileOf("log.jsonl", lines.join("\n")));
    expect(episodes[0].end).toMatchObject({ reason: "success", observation: [3] });
    expect(preview.warnings).toContainEqual(expect.stringMatching(/"force", first on line 2/));
  });
});
