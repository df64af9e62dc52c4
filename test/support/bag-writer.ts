import { open } from "node:fs/promises";
import rosmsg from "@foxglove/rosmsg";
import { MessageWriter } from "@foxglove/rosmsg2-serialization";
import { McapWriter } from "@mcap/core";
import { FileHandleWritable } from "@mcap/nodejs";

const part = (name: string, text: string): string => `\n${"=".repeat(80)}\nMSG: ${name}\n${text}`;
const XYZ = "float64 x\nfloat64 y\nfloat64 z";
const HEADER = part("std_msgs/Header", "builtin_interfaces/Time stamp\nstring frame_id");
const DEFINITIONS: Record<string, string> = {
  "sensor_msgs/msg/JointState": `std_msgs/Header header\nstring[] name\nfloat64[] position\nfloat64[] velocity\nfloat64[] effort${HEADER}`,
  "sensor_msgs/msg/Image": `std_msgs/Header header\nuint32 height\nuint32 width\nstring encoding\nuint8 is_bigendian\nuint32 step\nuint8[] data${HEADER}`,
  "geometry_msgs/msg/Twist": `Vector3 linear\nVector3 angular${part("geometry_msgs/Vector3", XYZ)}`,
  "geometry_msgs/msg/PointStamped": `std_msgs/Header header\nPoint point${HEADER}${part("geometry_msgs/Point", XYZ)}`,
  "std_msgs/msg/Bool": "bool data",
  "std_msgs/msg/Float64MultiArray": "float64[] data",
  "std_msgs/msg/Int32": "int32 data",
};
const START_NS = 1_700_000_000n * 10n ** 9n;

export type BagEntry = readonly [ms: number, topic: string, type: string, message: object];

/** A ROS 2 bag in one MCAP file. A type that is not listed above is stored without its definition. */
export async function writeBag(path: string, entries: Iterable<BagEntry>): Promise<string> {
  const file = await open(path, "w");
  const bag = new McapWriter({ writable: new FileHandleWritable(file) });
  await bag.start({ profile: "ros2", library: "" });
  const channels = new Map<string, { channelId: number; writer: MessageWriter }>();
  for (const [ms, topic, type, message] of entries) {
    if (!channels.has(topic)) {
      const text = DEFINITIONS[type] ?? "";
      const schemaId = await bag.registerSchema({ name: type, encoding: "ros2msg", data: Buffer.from(text) });
      const channelId = await bag.registerChannel({ topic, schemaId, messageEncoding: "cdr", metadata: new Map() });
      channels.set(topic, { channelId, writer: new MessageWriter(rosmsg.parse(text || "int32 data", { ros2: true })) });
    }
    const { channelId, writer } = channels.get(topic)!;
    const logTime = START_NS + BigInt(Math.round(ms * 1e6));
    await bag.addMessage({ channelId, sequence: 0, logTime, publishTime: logTime, data: writer.writeMessage(message) });
  }
  await bag.end();
  await file.close();
  return path;
}

export const joints = (ms: number, shoulder: number, elbow: number): BagEntry => [
  ms,
  "/joint_states",
  "sensor_msgs/msg/JointState",
  { name: ["elbow", "shoulder"], position: [elbow, shoulder] },
];
export const twist = (ms: number, x: number, y = 0): BagEntry => [
  ms,
  "/cmd_vel",
  "geometry_msgs/msg/Twist",
  { linear: { x, y } },
];
export const goal = (ms: number, x: number, y: number): BagEntry => [
  ms,
  "/goal",
  "geometry_msgs/msg/PointStamped",
  { point: { x, y } },
];
export const flag = (ms: number, topic: string, data: boolean): BagEntry => [ms, topic, "std_msgs/msg/Bool", { data }];
