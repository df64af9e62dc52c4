import { expect, onTestFinished, test } from "vitest";
import { Connection } from "../policy-server/robot/connection.ts";
import { Random } from "../protocol/random.ts";
import type { Vector3 } from "../protocol/scene.ts";
import { eventually } from "../test/support/client.ts";
import { Simulator } from "./simulator.ts";
import { peg } from "./tasks/peg.ts";
import { World } from "./world.ts";

async function pushDown(sideways: number, velocity: Vector3 = [0, 0, -0.06]) {
  const world = await World.create(peg);
  onTestFinished(() => world.dispose());
  world.place([0.45, sideways, 0.07], [0.45, 0, 0.05]);
  world.advance(2, velocity);
  return world;
}

test("the peg goes in within the clearance, and past it rests on the block with a bounded force", async () => {
  expect(peg.succeeded(await pushDown(0.002))).toBe(true);
  const blocked = await pushDown(0.0031);
  expect(peg.succeeded(blocked)).toBe(false);
  expect(blocked.toolPosition[2]).toBeCloseTo(0.05, 2);
  expect(-blocked.toolWrench.force[2]).toBeGreaterThan(5);
  expect(-blocked.toolWrench.force[2]).toBeLessThan(25);
});

test("in free space the tool follows the commanded velocity", async () => {
  const { toolPosition } = await pushDown(0, [0.02, -0.03, 0.01]);
  [0.49, -0.06, 0.09].forEach((expected, axis) => expect(toolPosition[axis]).toBeCloseTo(expected, 3));
});

test("hole and start each vary by more than 2 cm either way", async () => {
  const [world, random] = [await pushDown(0), new Random(1)];
  const starts = Array.from({ length: 100 }, () => {
    peg.reset(world, random);
    return [...world.toolPosition.slice(0, 2), ...world.poseOf("hole").position.slice(0, 2)];
  });
  for (const column of [0, 1, 2, 3]) {
    const values = starts.map((start) => start[column]);
    expect(Math.max(...values) - Math.min(...values)).toBeGreaterThan(0.04);
  }
});

async function connect(lockstep: boolean) {
  const simulator = await Simulator.start({ scene: peg, port: 0, rate: 10, lockstep, seed: "test" });
  const connection = await Connection.open(simulator.url);
  onTestFinished(async () => {
    await connection.close();
    await simulator.close();
  });
  const readings: { seconds: number; z: number }[] = [];
  connection.subscribe("/tool_pose", "geometry_msgs/PoseStamped", (message) => {
    const { header, pose } = message as {
      header: { stamp: { sec: number; nanosec: number } };
      pose: { position: { z: number } };
    };
    readings.push({ seconds: header.stamp.sec + header.stamp.nanosec / 1e9, z: pose.position.z });
  });
  connection.advertise("/cmd_vel", "geometry_msgs/Twist");
  await eventually(() => readings.length).toBeGreaterThan(0);
  return { connection, readings, send: (message: object) => connection.publish([{ topic: "/cmd_vel", message }]) };
}

test("in real time the arm stops when commands stop", async () => {
  const { readings, send } = await connect(false);
  send({ linear: { z: 0.05 } });
  await eventually(() => readings.at(-1)!.seconds - readings[0].seconds).toBeGreaterThan(1.5);
  // A quarter of a second at 5 cm/s.
  expect(readings.at(-1)!.z - readings[0].z).toBeCloseTo(0.0128, 3);
});

test("in lock-step each valid command is one tick, and rosapi lists topics with their types", async () => {
  const { connection, readings, send } = await connect(true);
  [{}, { linear: { x: "fast" } }, {}].forEach(send);
  const topics = await connection.listTopics();
  expect(readings.map(({ seconds }) => seconds)).toEqual([0, 0.1, 0.2]);
  expect(topics?.get("/joint_states")).toBe("sensor_msgs/msg/JointState");
  await expect(connection.call("/nothing", "std_srvs/Trigger", 5000)).rejects.toThrow("does not exist");
});
