import { open, writeFile } from "node:fs/promises";
import rosmsg from "@foxglove/rosmsg";
import ros1 from "@foxglove/rosmsg-serialization";
import { MessageWriter } from "@foxglove/rosmsg2-serialization";
import { McapWriter } from "@mcap/core";
import { FileHandleWritable } from "@mcap/nodejs";
import sqlite from "node-sqlite3-wasm";

const part = (name: string, text: string): string => `\n${"=".repeat(80)}\nMSG: ${name}\n${text}`;
const XYZ = "float64 x\nfloat64 y\nfloat64 z";
const HEADER = part("std_msgs/Header", "builtin_interfaces/Time stamp\nstring frame_id");
const POINT = `${["positions", "velocities", "accelerations", "effort"].map((name) => `float64[] ${name}\n`).join("")}builtin_interfaces/Duration time_from_start`;
const DEFINITIONS: Record<string, string> = {
  "sensor_msgs/msg/JointState": `std_msgs/Header header\nstring[] name\nfloat64[] position\nfloat64[] velocity\nfloat64[] effort${HEADER}`,
  "sensor_msgs/msg/Image": `std_msgs/Header header\nuint32 height\nuint32 width\nstring encoding\nuint8 is_bigendian\nuint32 step\nuint8[] data${HEADER}`,
  "geometry_msgs/msg/Twist": `Vector3 linear\nVector3 angular${part("geometry_msgs/Vector3", XYZ)}`,
  "geometry_msgs/msg/PointStamped": `std_msgs/Header header\nPoint point${HEADER}${part("geometry_msgs/Point", XYZ)}`,
  "geometry_msgs/msg/Pose2D": "float64 x\nfloat64 y\nfloat64 theta",
  "geometry_msgs/msg/Pose": `Point position\nQuaternion orientation${part("geometry_msgs/Point", XYZ)}${part("geometry_msgs/Quaternion", `${XYZ}\nfloat64 w`)}`,
  "rosgraph_msgs/msg/Clock": "builtin_interfaces/Time clock",
  "trajectory_msgs/msg/JointTrajectory": `std_msgs/Header header\nstring[] joint_names\nJointTrajectoryPoint[] points${HEADER}${part("trajectory_msgs/JointTrajectoryPoint", POINT)}`,
  "std_msgs/msg/Bool": "bool data",
  "std_msgs/msg/Float64MultiArray": "float64[] data",
  "std_msgs/msg/Int32": "int32 data",
};
const START_NS = 1_700_000_000n * 10n ** 9n;

export type BagEntry = readonly [ms: number, topic: string, type: string, message: object];

/** An entry at this time is stamped 0. */
export const UNSTAMPED = -Infinity;
type Layout = { startNs?: bigint; chunkSize?: number };

const stampOf = (ms: number, startNs: bigint): bigint =>
  ms === UNSTAMPED ? 0n : startNs + BigInt(Math.round(ms * 1e6));

/** A ROS 2 bag in one MCAP file. A type that is not listed above is stored without its definition. */
export async function writeBag(
  path: string,
  entries: Iterable<BagEntry>,
  { startNs = START_NS, chunkSize }: Layout = {},
): Promise<string> {
  const file = await open(path, "w");
  const bag = new McapWriter({ writable: new FileHandleWritable(file), chunkSize });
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
    const logTime = stampOf(ms, startNs);
    await bag.addMessage({ channelId, sequence: 0, logTime, publishTime: logTime, data: writer.writeMessage(message) });
  }
  await bag.end();
  await file.close();
  return path;
}

/** In SQLite, with no definitions. */
export function writeDb3(path: string, entries: Iterable<BagEntry>, { startNs = START_NS }: Layout = {}): string {
  const database = new sqlite.Database(path);
  database.exec(`CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT, serialization_format TEXT);
    CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB); BEGIN`);
  const topics: string[] = [];
  for (const [ms, topic, type, message] of entries) {
    if (!topics.includes(topic))
      database.run("INSERT INTO topics VALUES (?, ?, ?, 'cdr')", [topics.push(topic), topic, type]);
    const data = new MessageWriter(rosmsg.parse(DEFINITIONS[type]!, { ros2: true })).writeMessage(message);
    database.run("INSERT INTO messages VALUES (NULL, ?, ?, ?)", [
      topics.indexOf(topic) + 1,
      stampOf(ms, startNs),
      data,
    ]);
  }
  database.exec("COMMIT");
  database.close();
  return path;
}

/** ROS 1's writer needs every field. */
const withDefaults = (message: { linear?: object }): object => ({
  ...{ header: { stamp: { sec: 0, nsec: 0 }, frame_id: "" }, velocity: [], effort: [], angular: { x: 0, y: 0, z: 0 } },
  ...{ ...message, linear: { z: 0, ...message.linear } },
});

/** A ROS 1 bag whose recorder died: it has no index, and its one chunk was never closed. */
export async function writeActiveRos1(
  path: string,
  entries: Iterable<BagEntry>,
  { startNs = START_NS }: Layout = {},
): Promise<string> {
  const uint32 = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
  const sized = (bytes: Uint8Array) => Buffer.concat([uint32(bytes.length), bytes]);
  const fields = (all: Record<string, string | Buffer>) =>
    Buffer.concat(
      Object.entries(all).map(([name, value]) => sized(Buffer.concat([Buffer.from(`${name}=`), Buffer.from(value)]))),
    );
  const record = (op: number, header: Record<string, string | Buffer>, data: Uint8Array = Buffer.alloc(0)) =>
    Buffer.concat([sized(fields({ op: Buffer.of(op), ...header })), sized(data)]);
  const parts = [
    Buffer.from("#ROSBAG V2.0\n"),
    record(3, { index_pos: uint32(0, 0), conn_count: uint32(0), chunk_count: uint32(0) }),
    record(5, { compression: "none", size: uint32(0) }),
  ];
  const topics: string[] = [];
  for (const [ms, topic, type, message] of entries) {
    const text = DEFINITIONS[type]!.replace("builtin_interfaces/Time", "time");
    if (!topics.includes(topic)) {
      const connection = fields({ topic, type: type.replace("/msg", ""), message_definition: text });
      parts.push(record(7, { conn: uint32(topics.push(topic)), topic }, connection));
    }
    const stamp = stampOf(ms, startNs);
    const header = {
      conn: uint32(topics.indexOf(topic) + 1),
      time: uint32(Number(stamp / 10n ** 9n), Number(stamp % 10n ** 9n)),
    };
    parts.push(record(2, header, new ros1.MessageWriter(rosmsg.parse(text)).writeMessage(withDefaults(message))));
  }
  await writeFile(path, Buffer.concat(parts));
  return path;
}

export const timeOf = (ms: number) => ({ sec: Math.floor(ms / 1000), nanosec: Math.round((ms % 1000) * 1e6) });
export const clock = (ms: number, simMs: number): BagEntry => [
  ms,
  "/clock",
  "rosgraph_msgs/msg/Clock",
  { clock: timeOf(simMs) },
];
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
