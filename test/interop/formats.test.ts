import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { rewardAfter } from "../../protocol/episode.ts";
import { pythonFor } from "../../scripts/python.js";
import { hasOutsideData, outsideData } from "../support/outside-data.ts";
import { runForJson, scratch } from "../support/processes.ts";
import { useTransfers } from "../support/transfers.ts";

const { bringIn, takeOut } = useTransfers();
let python: string;
beforeAll(() => void (python = pythonFor("interop")));
const theirs = (...args: string[]) => runForJson(python, join(import.meta.dirname, "formats.py"), ...args);

/** JSON has no negative zero. */
const plain = (value: unknown) => JSON.parse(JSON.stringify(value));
const column = (episodes, key: string) => episodes.map(({ steps }) => steps.map((step) => step[key]));
const rewards = (episodes) => episodes.map((episode) => episode.steps.map((_, at) => rewardAfter(episode, at)));

test
  .skipIf(!hasOutsideData)
  .each([
    "ros2-mcap/nav2-turtlebot/nav2_turtlebot.mcap",
    "ros2-db3/turtlebot3-walker",
    "ros2-db3/rosbag2_test",
    "ros1-bag/turtlesim/example-bz2.bag",
    "ros1-bag/fake-joint-state/fake_joint_state.bag",
  ])("each tick of %s has the values that rosbags reads in the newest message before it", async (name) => {
  const { preview, episodes } = await bringIn(outsideData(name));
  const { task } = preview;
  const hasActions = preview.sets[0].actions === "recorded";
  const first = { observation: 0, action: 0 };
  for (const role of hasActions ? (["observation", "action"] as const) : (["observation"] as const)) {
    for (const { topic, fields, field, names } of task[role]) {
      const paths = fields ?? names!.map((joint) => `${field}[${joint}]`);
      const messages: [number, number[]][] = await theirs("bag", outsideData(name), topic, ...paths);
      const wanted = episodes[0].steps.map(({ time }) => {
        const nowMs = Math.round(1000 * (preview.episodes[0].start + time));
        const [atMs, values] = messages.findLast(([ms]) => ms <= nowMs) ?? [-Infinity];
        return role === "action" && nowMs - atMs > 1000 ? paths.map(() => 0) : values;
      });
      expect(episodes[0].steps.map((step) => step[role].slice(first[role], first[role] + paths.length))).toEqual(
        plain(wanted),
      );
      first[role] += paths.length;
    }
  }
});

test.skipIf(!hasOutsideData).each(["lift", "door"])("robosuite's %s equals what h5py reads", async (name) => {
  const path = outsideData(`hdf5/robosuite-${name}/demo.hdf5`);
  const [{ episodes }, demos] = await Promise.all([bringIn(path), theirs("hdf5", path, "states", "actions")]);
  expect(column(episodes, "observation")).toEqual(
    plain(demos.map(({ states }) => states.map(([, ...withoutTime]) => withoutTime))),
  );
  expect(column(episodes, "action")).toEqual(plain(demos.map(({ actions }) => actions)));
});

test.skipIf(!hasOutsideData).each(["panda-helloworld/h.npy", "panda-robottasks/pouring.npy"])(
  "%s equals what NumPy reads",
  async (name) => {
    const path = outsideData(`demos/${name}`);
    expect(column((await bringIn(path)).episodes, "observation")).toEqual(plain(await theirs("npy", path)));
  },
);

test("D4RL's layout, written by h5py and by NumPy, keeps its values, rewards and ends", async () => {
  const folder = scratch();
  const arrays = await theirs("write_arrays", folder);
  for (const name of ["d4rl.hdf5", "arrays.npz"]) {
    const { episodes } = await bringIn(join(folder, name));
    expect(episodes.map(({ steps, end }) => [steps.length, end.reason])).toEqual([
      [4, "terminated"],
      [5, "timeout"],
    ]);
    expect([
      column(episodes, "observation").flat(),
      column(episodes, "action").flat(),
      rewards(episodes).flat(),
    ]).toEqual([arrays.observations, arrays.actions, arrays.rewards]);
  }
});

test("a Minari data set equals what minari reads, and h5py reads the same in our robomimic export", async () => {
  const home = scratch();
  const written = await theirs("write_minari", home);
  const { episodes, preview, folder } = await bringIn(join(home, "pendulum/random-v0"));
  expect(preview.task.action).toMatchObject([{ min: [-2], max: [2] }]);
  expect(episodes.map(({ steps, end }) => [...steps, end].map(({ observation }) => observation))).toEqual(
    written.map(({ observations }) => observations),
  );
  expect(
    await theirs("hdf5", await takeOut(folder, "robomimic"), "obs/state", "next_obs/state", "actions", "rewards"),
  ).toEqual(
    written.map(({ observations, actions, rewards }) => ({
      "obs/state": observations.slice(0, -1),
      "next_obs/state": observations.slice(1),
      actions,
      rewards,
    })),
  );
});
