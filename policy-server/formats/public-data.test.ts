import { describe, expect, test } from "vitest";
import { hasOutsideData, outsideData } from "../../test/support/outside-data.ts";
import { useTransfers } from "../../test/support/transfers.ts";

const { bringIn } = useTransfers();

const TURTLES = {
  "/turtle1/cmd_vel": 357,
  "/turtle2/cmd_vel": 208,
  "/turtle1/pose": 1344,
  "/turtle2/pose": 1344,
  "/turtle1/color_sensor": 1351,
  "/tf": 2688,
  "/tf_static": 1,
  "/rosout": 10,
};
const WALKER = {
  "/cmd_vel": 43,
  "/odom": 590,
  "/joint_states": 590,
  "/imu": 4016,
  "/scan": 100,
  "/tf": 981,
  "/clock": 204,
  "/performance_metrics": 103,
  "/events/write_split": 0,
};

describe.skipIf(!hasOutsideData)("public files", () => {
  test.each([
    [
      "ros2-mcap/nav2-turtlebot/nav2_turtlebot.mcap",
      8197,
      97.36,
      { "/odom": 2639, "/tf": 5422, "/tf_static": 1, "/amcl_pose": 135 },
    ],
    ["ros2-db3/turtlebot3-walker", 6788, 21.6, WALKER],
    ["ros2-db3/rosbag2_test", 4695, 62.56, { "/pose": 1565, "/imu": 1565, "/battery": 1565 }],
    ["ros1-bag/turtlesim/example.bag", 8647, 21.7, TURTLES],
    ["ros1-bag/turtlesim/example-bz2.bag", 8647, 21.7, TURTLES],
    ["ros1-bag/turtlesim/example-lz4.bag", 8647, 21.7, TURTLES],
    ["ros1-bag/fake-joint-state/fake_joint_state.bag", 2725, 2.72, { "/fake_joints_state": 2725 }],
  ])("%s has %d messages, and imports", async (path, total, seconds, topics) => {
    const { preview, counts } = await bringIn(outsideData(path));
    const { contents } = preview.sets[0];
    expect(contents.reduce((sum, { count }) => sum + count!, 0)).toBe(total);
    expect(Object.fromEntries(contents.map(({ name, count }) => [name, count]))).toMatchObject(topics);
    // A tick needs every observed topic, and some begin late.
    expect(counts.steps).toBeLessThanOrEqual(10 * seconds + 1);
    expect(counts.steps).toBeGreaterThan(9 * seconds);
  });

  test.each([
    ["ros2-mcap/talker", { "/topic": 10, "/rosout": 10, "/parameter_events": 0 }],
    ["ros2-mcap/cdr-types", { "/test_topic": 3, "/array_topic": 4 }],
    ["ros2-db3/cdr-types", { "/test_topic": 3, "/array_topic": 4 }],
    ["ros2-mcap/file-zstd", { "/rosout": 6, "/events/write_split": 0 }],
    ["ros2-db3/file-zstd", { "/rosout": 6, "/events/write_split": 0 }],
    ["ros1-bag/turtlesim/no-messages.bag", {}],
  ])("%s has no robot state, and the refusal lists what it holds", async (path, topics) => {
    const { message } = await bringIn(outsideData(path)).catch((error) => error);
    expect(message).toMatch(/no robot state.*It holds/);
    expect(
      Object.fromEntries(
        [...message.matchAll(/ (\/\S+) \(\S+, (\d+)\)/g)].map(([, name, count]) => [name, Number(count)]),
      ),
    ).toEqual(topics);
  });

  test.each([
    ["lerobot/koch-screwdriver-v2.1", [244, 244, 244, 244, 241], 6, 6],
    ["lerobot/rebot-pick-place-v3.0", [871], 7, 7],
    ["hdf5/robosuite-lift/demo.hdf5", [482, 510, 392], 31, 7],
    ["hdf5/robosuite-door/demo.hdf5", [261], 22, 7],
    ["demos/panda-helloworld", Array(32).fill(1000), 2, 2],
    ["demos/panda-robottasks", Array(18).fill(1000), 7, 7],
  ])("%s imports without a task file, and only once", async (path, lengths, observed, acted) => {
    const { episodes, folder } = await bringIn(outsideData(path));
    expect(episodes.map(({ steps }) => steps.length)).toEqual(lengths);
    expect(episodes[0].steps[0]).toMatchObject({
      observation: { length: observed },
      action: { length: acted },
      driver: "unknown",
    });
    expect((await bringIn(outsideData(path), { folder })).counts).toEqual({
      episodes: 0,
      steps: 0,
      skipped: lengths.length,
    });
  });

  test("the Koch arm's absent videos are warnings, and its one velocity is not taken for a position", async () => {
    const { preview } = await bringIn(outsideData("lerobot/koch-screwdriver-v2.1"));
    expect(preview.warnings).toEqual(Array(3).fill(expect.stringMatching(/declared and is not there/)));
    expect(preview.task).toMatchObject({
      rate: 30,
      action: [{ mode: "position" }, { mode: "velocity", names: ["screwdriver.vel"] }],
    });
  });
});
